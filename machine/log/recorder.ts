/** Writes a machine's calls as a call log. */
import { DEFAULT_COSTS } from "../../kernel/hardware/costs.ts";
import { DEFAULT_BOOT_TIME_NS } from "../../kernel/base/clock.ts";
import { Failure } from "../../kernel/base/failure.ts";
import type { Kernel } from "../../kernel/kernel.ts";
import { longerThan } from "../../kernel/base/text.ts";
import { answerOf, type Call } from "../calls/call.ts";
import type { Hardware } from "../system.ts";

/** The version of the call log format. */
export const CALL_LOG_VERSION = 1;
export const LINE_BYTES_MAX = 2 ** 26;

/** JSON, or nothing if that would be longer than any string may be. */
export function toJson(value: unknown): string | undefined {
  try {
    return JSON.stringify(value);
  } catch (error) {
    if (error instanceof RangeError) return undefined;
    throw error;
  }
}

function headerOf(
  { pageSize, bootTimeNs }: Kernel,
  { dialect, topology, costs, sysctl, root }: Hardware,
): object {
  const unlessEmpty = (part: object): object | undefined =>
    Object.keys(part).length > 0 ? part : undefined;
  return {
    calllog: CALL_LOG_VERSION,
    dialect: dialect.name,
    source: "kernlet",
    machine: {
      pageSize,
      nodes: topology.nodes.map(({ id, cpus, memoryBytes }, index) => ({
        id: id === index ? undefined : id,
        cpus,
        memory: memoryBytes,
      })),
      distances: topology.distances(),
      costs: costs === DEFAULT_COSTS ? undefined : costs,
      mlds: topology.mlds && undefined,
      referenceCounters: topology.referenceCounters && undefined,
    },
    sysctl: unlessEmpty(sysctl),
    root: unlessEmpty(root),
    boot: bootTimeNs === DEFAULT_BOOT_TIME_NS ? undefined : String(bootTimeNs),
  };
}

export class Recorder {
  readonly #kernel: Kernel;
  readonly #lines: string[];
  #spoilt: string | undefined;

  constructor(kernel: Kernel, hardware: Hardware) {
    this.#kernel = kernel;
    this.#lines = [JSON.stringify(headerOf(kernel, hardware))];
  }

  /** Notes something that a log cannot hold, so that it would not replay. */
  spoil(why: string): void {
    this.#spoilt ??= why;
  }

  record(pid: number, call: Call, given: readonly unknown[], result: unknown): void {
    const failed = result instanceof Failure;
    if (this.#kernel.opsInFlight > 0) this.spoil("calls overlapped in time");
    // A log has no way to name a caller that is gone, and such a call changes nothing.
    if (failed && !this.#kernel.processes.has(pid)) return;
    const args = call.params.map((param, i) => param.toLog(given[i]));
    while (args.length > 0 && args.at(-1) === undefined) args.pop();
    const scripted = args.some((arg) =>
      typeof arg === "object" && arg !== null && holdsFunction(arg)
    );
    if (scripted) return this.spoil(`${call.name} was given a function`);
    const answer = failed ? { errno: result.code } : { ret: answerOf(call, result, given) };
    const line = toJson({ pid, call: call.name, args, ...answer });
    if (line !== undefined && !longerThan(line, LINE_BYTES_MAX)) this.#lines.push(line);
    else this.spoil(`${call.name} moved more data than fits a line`);
  }

  text(): string {
    if (this.#spoilt) {
      throw new TypeError(`Cannot give the call log: ${this.#spoilt}, which a log cannot hold`);
    }
    return `${this.#lines.join("\n")}\n`;
  }
}

function holdsFunction(argument: object): boolean {
  return "read" in argument || Object.values(argument).some((value) => typeof value === "function");
}
