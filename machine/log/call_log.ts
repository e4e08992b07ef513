/** Running the lines of a call log. docs/formats.md describes them. */
import {
  checkInteger,
  checkObject,
  checkString,
  show,
  whileDoing,
  wrongType,
  wrongValue,
} from "../../kernel/base/check.ts";
import { checkBootTime } from "../../kernel/base/clock.ts";
import { Failure } from "../../kernel/base/failure.ts";
import { InputError } from "../../kernel/base/input_error.ts";
import { DeadlockError } from "../../kernel/sched/op.ts";
import { quote } from "../../kernel/base/text.ts";
import { preset } from "../../numa/presets.ts";
import { accept, answerOf, type Call } from "../calls/call.ts";
import { FS_CALLS, STATX } from "../calls/fs.ts";
import { STAMP_CALLS } from "../calls/fs/times.ts";
import { MEMORY_CALLS } from "../calls/memory.ts";
import { NUMA_CALLS } from "../calls/numa.ts";
import { POINTER_CALLS } from "../calls/pointers.ts";
import { PROCESS_CALLS } from "../calls/process.ts";
import { perform } from "../calls/gate.ts";
import { checkHardware, DEFAULT_NODES } from "../hardware.ts";
import { CONSTANTS } from "../calls/params.ts";
import { CALL_LOG_VERSION } from "./recorder.ts";
import { System } from "../system.ts";

const HEADER_KEYS = ["calllog", "dialect", "name", "source", "machine", "sysctl", "root", "boot"];
const CALL_KEYS = ["pid", "call", "args", "as", "ret", "errno"];

export const CALLS: ReadonlyMap<string, Call> = new Map(
  [FS_CALLS, MEMORY_CALLS, NUMA_CALLS, PROCESS_CALLS, POINTER_CALLS, STAMP_CALLS, { STATX }]
    .flatMap((table): Call[] => Object.values(table)).map((call) => [call.name, call]),
);

export type Line = Record<string, unknown>;

/** What a line got. `error` is for a call that would have waited for ever. */
export type Answer = { ret: unknown } | { errno: string; why: string } | { error: string };

export function parseLine(text: string): Line {
  let json: unknown;
  try {
    json = JSON.parse(text);
  } catch {
    const cut = /^\s*\{/.test(text) && !/\}\s*$/.test(text);
    throw new InputError(`${cut ? "it is cut short" : "it is not JSON"}: ${quote(text)}`);
  }
  if (typeof json === "object" && json !== null && !Array.isArray(json)) return json as Line;
  throw new InputError(`it is ${show(json)}, need an object`);
}

function isHeader(line: Line): boolean {
  return "calllog" in line;
}

function bootTimeOf(json: unknown): bigint {
  if (typeof json === "string" && /^\d{1,30}$/.test(json)) {
    return checkBootTime("boot", BigInt(json));
  }
  throw wrongType("boot", json, "a string of nanoseconds since 1970");
}

/** The machine that a log's lines act on. Each header boots a new one. */
export class LogSession {
  system: System | undefined;
  readonly #names = new Map<string, number>();

  /** Runs one line. Throws an `InputError` if it cannot be understood. */
  run(line: Line): Answer {
    try {
      return isHeader(line) ? this.#boot(line) : this.#call(line);
    } catch (error) {
      if (error instanceof DeadlockError) return { error: error.message };
      throw error instanceof TypeError || error instanceof RangeError
        ? new InputError(error.message)
        : error;
    }
  }

  #boot({ calllog, dialect, machine, sysctl, root, boot }: Line): Answer {
    this.system = undefined;
    if (calllog !== CALL_LOG_VERSION) {
      throw wrongValue(
        "calllog",
        calllog,
        `${CALL_LOG_VERSION}, the version that this kernlet reads`,
      );
    }
    const { preset: name, ...given } = checkObject("machine", machine ?? {});
    const base = name === undefined
      ? { nodes: DEFAULT_NODES }
      : preset("machine.preset", checkString("machine.preset", name));
    this.system = new System(
      checkHardware({
        dialect: checkString("dialect", dialect),
        topology: { ...base, ...given },
        sysctl,
        root,
      }, "machine"),
    );
    if (boot !== undefined) this.system.kernel.bootTimeNs = bootTimeOf(boot);
    this.#names.clear();
    return { ret: 0 };
  }

  #call(line: Line): Answer {
    if (this.system === undefined) {
      throw new InputError(
        `a header, such as {"calllog":1,"dialect":"linux"}, must come before any call`,
      );
    }
    const call = CALLS.get(checkString("call", line.call));
    const caller = this.system.proc(checkInteger("pid", line.pid));
    const { args = [], as: name } = line;
    if (call === undefined) throw new InputError(`there is no call named ${show(line.call)}`);
    if (caller === undefined) throw new InputError(`no live process has pid ${line.pid}`);
    if (!Array.isArray(args)) throw wrongType("args", args, "an array");
    if ("ret" in line && "errno" in line) throw new InputError("it has both ret and errno");
    checkString("errno", line.errno ?? "");
    checkString("as", name ?? "");

    const accepted = accept(call, this.#decode(call, args), true);
    const result = perform(caller, call, accepted);
    if (result instanceof Failure) return { errno: result.code, why: result.explain() };
    const ret = answerOf(call, result, accepted);
    if (name !== undefined) {
      this.#names.set(name as string, typeof result === "number" ? result : ret as number);
    }
    return { ret };
  }

  #decode({ name, params }: Call, args: readonly unknown[]): unknown[] {
    try {
      const decoded = params.map((param, i) => param.fromLog(args[i], this.#readInteger));
      return [...decoded, ...args.slice(params.length)];
    } catch (error) {
      throw whileDoing(`call ${name}`, error);
    }
  }

  readonly #readInteger = (field: string, json: unknown): number => {
    if (typeof json === "number") return json;
    if (typeof json !== "string") {
      throw wrongType(field, json, "a number, or a string of constants");
    }
    return Number(
      json.split("|").reduce((bits, word) => bits | this.#readWord(field, word.trim()), 0n),
    );
  };

  #readWord(field: string, word: string): bigint {
    const known = word.startsWith("$") ? this.#names.get(word.slice(1)) : CONSTANTS.get(word);
    if (Number.isInteger(known)) return BigInt(known!);
    const [, minus, digits] =
      /^(-?)(0[xX][\da-fA-F]{1,17}|0[0-7]{0,22}|[1-9]\d{0,19})$/.exec(word) ?? [];
    if (digits !== undefined) return BigInt(digits.replace(/^0(?=\d)/, "0o")) * (minus ? -1n : 1n);
    throw wrongValue(
      field,
      word,
      word.startsWith("$")
        ? `an integer that an earlier line named with "as"`
        : "a known constant or a C integer",
    );
  }
}

/** Whether an answer is the expected one. Of an object, only the expected keys are compared. */
function agrees(expected: unknown, actual: unknown): boolean {
  if (
    typeof expected !== "object" || expected === null || typeof actual !== "object" ||
    actual === null
  ) return expected === actual;
  if (
    Array.isArray(expected) !== Array.isArray(actual) ||
    (expected as unknown[]).length !== (actual as unknown[]).length
  ) return false;
  return Object.entries(expected).every(([key, value]) => agrees(value, (actual as Line)[key]));
}

/** A call whose answer was not the logged one. */
export interface Mismatch {
  readonly lineNumber: number;
  readonly line: Line;
  readonly answer: Answer;
}

/**
 * Replays a log, auditing each machine at the end of its case. Returns how many calls passed.
 * `onStray` is told once of each key that the format lacks, since it may be a misspelling.
 */
export async function replayLog(
  lines: AsyncIterable<[string, number]>,
  onMismatch: (mismatch: Mismatch) => void,
  onStray: (key: string, lineNumber: number) => void,
): Promise<number> {
  const session = new LogSession();
  const strays = new Set<string>();
  let passed = 0;
  let astray = false;
  for await (const [text, lineNumber] of lines) {
    if (text.trim() === "") continue;
    try {
      // Logs that were joined with cat may have a byte-order mark in the middle; trim takes it.
      const line = parseLine(text.trim());
      for (const key in line) {
        if ((isHeader(line) ? HEADER_KEYS : CALL_KEYS).includes(key) || strays.has(key)) continue;
        strays.add(key);
        onStray(key, lineNumber);
      }
      if (isHeader(line)) {
        session.system?.audit();
        astray = false;
      }
      if (astray) continue;
      const answer = session.run(line);
      const checked = !isHeader(line) && ("ret" in line || "errno" in line);
      const right = "errno" in line
        ? "errno" in answer && answer.errno === line.errno
        : "ret" in answer && agrees(line.ret, answer.ret);
      // Without its named result, or its new process, the rest of the case has no meaning.
      astray = !("ret" in answer) && ("as" in line || (checked && !right && line.call === "fork"));
      if (astray || "error" in answer || (checked && !right)) {
        onMismatch({ lineNumber, line, answer });
      } else if (checked) passed++;
    } catch (error) {
      throw error instanceof InputError ? new InputError(error.message, lineNumber) : error;
    }
  }
  if (session.system === undefined) throw new InputError("the log is empty");
  session.system.audit();
  return passed;
}
