/**
 * Reads `perf script`. There is no header and -F chooses the columns, but their order is fixed:
 *
 *   [command] [pid/]tid [[cpu]] [time:] [period] event: address [symbol] ip [symbol]
 *
 * Without `addr`, the first number after the event is the instruction pointer, and it looks just
 * the same. So a sample counts only if both numbers are there. It may run over several lines, by
 * wrapping or by a call chain, and is read when the next one starts.
 */
import { InputError } from "../../../kernel/base/input_error.ts";
import { quote } from "../../../kernel/base/text.ts";
import { Reader, RECORD_WITH_PERF } from "./reader.ts";
import { FAULT, LOAD, STORE } from "./tape.ts";

const EVENT = /\s([A-Za-z][\w./=,:-]*):(?=\s|$)/g;
/** What stands before the event. Where a time is given, a number after it is the period. */
const TIMED = /(?:^|\s)(?:(\d+)\/)?(\d+)\s+(?:\[\d+\]\s+)?(?:[A-Za-z]+\s+)?\d+\.\d+:(?:\s+\d+)?$/;
const UNTIMED = /(?:^|\s)(?:(\d+)\/)?(\d+)(?:\s+\[\d+\])?(?:\s+\d+)?$/;
const TIME = /\s\d+\.\d{6,9}:/;
const ADDRESS = /^\s*([0-9a-f]{1,16})(?=\s|$)/;
/** A symbol such as `add` is hex too. But none starts with a digit, and none is padded. */
const POINTER = /\s(?:\d[0-9a-f]*|[0-9a-f]{12,16}|\s[0-9a-f]{4,})(?=\s|$)/;
/** The columns before the event are never wider than this. */
const LEAD_MAX = 200;
const SAMPLE_LENGTH_MAX = 4096;

interface Sample {
  readonly line: number;
  readonly pid: string | undefined;
  readonly tid: number;
  readonly event: string;
  /** What follows the event. */
  rest: string;
}

function sampleOf(text: string, line: number): Sample | undefined {
  for (const match of text.slice(0, LEAD_MAX).matchAll(EVENT)) {
    const lead = text.slice(0, match.index).trimEnd();
    const ids = TIMED.exec(lead) ?? (TIME.test(lead) ? null : UNTIMED.exec(lead));
    if (ids === null) continue;
    const rest = text.slice(match.index + match[0].length);
    return { line, pid: ids[1], tid: Number(ids[2]), event: match[1], rest };
  }
  return undefined;
}

export function isPerfScript(text: string): boolean {
  // numactl's "node 0 cpus: 0 1" would pass for a sample.
  return !/^(#|node \d+ (cpus|size|free):)/.test(text) &&
    (TIME.test(text) || ADDRESS.test(sampleOf(text, 0)?.rest ?? ""));
}

export class PerfScriptReader extends Reader {
  readonly format = "perf-script";
  #held: Sample | undefined;
  #samples = 0;
  #addressless = 0;

  protected readLine(text: string): void {
    if (text.startsWith("#")) return;
    const sample = sampleOf(text, this.line), held = this.#held;
    if (sample && (held || isPerfScript(text))) {
      this.#release();
      this.#held = sample;
    } else if (TIME.test(text)) {
      throw this.refusal(
        "the sample lacks a thread id or an event: it is cut off, or needs " +
          "perf script -F tid,time,event,addr,ip",
      );
    } else if (held && held.rest.length < SAMPLE_LENGTH_MAX) {
      // With a call chain and no address, the event ends its line and the chain is indented.
      if (held.rest === "" && /^\s/.test(text)) throw this.#noAddress(held);
      if (/^\s*[0-9a-f]+$/.test(held.rest) && /^[0-9a-f]+(\s|$)/.test(text)) {
        throw this.refusal("the line above may be wrapped inside its address; save it unwrapped");
      }
      held.rest += ` ${text}`;
    }
  }

  #noAddress({ line, rest }: Sample): InputError {
    return new InputError(
      this.#samples > 0
        ? `the sample is cut off, or has no data address, at ${quote(rest.trim())}`
        : "the samples have no data addresses, or none that can be told from the instruction " +
          "pointer; " +
          `get them with ${RECORD_WITH_PERF}`,
      line,
    );
  }

  #release(): void {
    const sample = this.#held;
    if (sample === undefined) return;
    const { line, pid, tid, event, rest } = sample, match = ADDRESS.exec(rest);
    if (match === null || !POINTER.test(rest.slice(match[0].length))) throw this.#noAddress(sample);
    this.#samples++;
    const address = parseInt(match[1], 16);
    if (address === 0) return void this.#addressless++;
    if (pid !== undefined) this.sawProcess(pid);
    const kind = /fault/.test(event) ? FAULT : /store/i.test(event) ? STORE : LOAD;
    this.sampled ||= kind !== FAULT;
    this.tape.add(this.tape.thread(tid, line), kind, address);
  }

  override finish(): void {
    this.#release();
    if (this.#addressless === this.#samples) {
      throw new InputError(`the samples have no data addresses; get them with ${RECORD_WITH_PERF}`);
    }
    if (this.#addressless > 0) {
      this.tape.notes.push(`Samples with no data address are left out: ${this.#addressless}.`);
    }
  }
}
