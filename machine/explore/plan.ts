/** A search's options, checked. */
import {
  checkAmount,
  checkBoolean,
  checkInteger,
  checkList,
  checkObject,
  checkOneOf,
} from "../../kernel/base/check.ts";
import { Random } from "../../kernel/base/random.ts";
import type { Injections, Strategy } from "./choosers.ts";
import { Exhaustive } from "./exhaustive.ts";
import { INJECTION_KINDS, type InjectionKind } from "./injection.ts";
import type { Settings } from "./journey.ts";
import { Prioritised } from "./prioritised.ts";
import { Reduced } from "./reduced.ts";
import { decodeToken, type Script } from "./token.ts";
import type { Shard } from "./tree.ts";

/** How to search. */
export interface ExploreOptions {
  /** Every schedule in turn (the default), or random ones by the PCT method. */
  readonly strategy?: "exhaustive" | "random";
  /** The most switches away from a task that could have gone on. Default 2; `Infinity` is allowed when exhaustive. */
  readonly preemptions?: number;
  /** The most schedules to run. Default 100,000 when exhaustive, 1,000 when random. */
  readonly schedules?: number;
  /** The seed of a random search. Default 0. */
  readonly seed?: number;
  /** Run only the schedule that this token names. */
  readonly token?: string;
  /** The most steps in one run. Default 10,000. */
  readonly maxSteps?: number;
  /** The whole machine is audited when the tasks end. With `"step"`, the default, memory also is after each step. */
  readonly audit?: "step" | "end";
  /** What to inject, wherever it could really happen. Runs with no injection are searched too. */
  readonly inject?: readonly InjectionKind[];
  /** The most injections in one run. Default 1. */
  readonly injections?: number;
  /** The most states to try for one power cut; of more, a sample is tried. Default 10,000. */
  readonly crashStates?: number;
  /**
   * Leave out schedules that differ only in the order of independent steps. Sound when tasks meet
   * only through the machine. It needs no bound on preemptions, and takes none.
   */
  readonly reduce?: boolean;
  /** Stop after this much of the host's time. */
  readonly timeLimitMs?: number;
  /** Run only one part of the search. The parts have no schedule in common, and together are all. */
  readonly shard?: Shard;
}

export interface Plan {
  readonly schedules: number;
  readonly timeLimitMs: number;
  readonly settings: Settings;
  /** The one run to replay, in place of a search. */
  readonly script: Script | undefined;
  /** Starts the search from its beginning. */
  strategy(): Strategy;
}

// deno-fmt-ignore
const KEYS = [
  "strategy", "preemptions", "schedules", "seed", "token", "maxSteps", "audit", "inject",
  "injections", "crashStates", "reduce", "timeLimitMs", "shard",
];

type Given = Record<string, unknown>;

export function planOf(options: ExploreOptions): Plan {
  const given = checkObject("explore's options", options, KEYS);
  const kind = checkOneOf("strategy", given.strategy ?? "exhaustive", ["exhaustive", "random"]);
  const script = given.token === undefined ? undefined : decodeToken(given.token);
  const random = kind === "random";
  return {
    schedules: checkInteger("schedules", given.schedules ?? (random ? 1000 : 100_000), 1),
    timeLimitMs: checkAmount("timeLimitMs", given.timeLimitMs ?? 1e30),
    settings: {
      maxSteps: checkInteger("maxSteps", given.maxSteps ?? 10_000, 1),
      audit: checkOneOf("audit", given.audit ?? "step", ["step", "end"] as const),
      version: script?.version ?? 2,
      locates: script ? "all" : "nobody",
    },
    script,
    strategy: () => random ? randomSearch(given) : exhaustiveSearch(given),
  };
}

function randomSearch(given: Given): Strategy {
  if (isReduced(given)) {
    throw new TypeError(`Cannot explore: reduce is for the strategy "exhaustive"`);
  }
  const seed = checkInteger("seed", given.seed ?? 0, -Number.MAX_SAFE_INTEGER);
  const preemptions = checkInteger("preemptions", given.preemptions ?? 2, 0, 1000);
  const { index } = shardOf(given);
  const own = index === 0 ? seed : new Random(seed).below(2 ** 31) + index * 2 ** 32;
  return new Prioritised(own, preemptions, injectionsOf(given));
}

function exhaustiveSearch(given: Given): Strategy {
  if (given.seed !== undefined) {
    throw new TypeError(`Cannot explore: a seed is for the strategy "random"`);
  }
  const reduced = isReduced(given);
  const preemptions = given.preemptions ?? (reduced ? Infinity : 2);
  const bounds = {
    preemptions: preemptions === Infinity
      ? Infinity
      : checkInteger("preemptions", preemptions, 0, 1000),
    injects: injectionsOf(given),
    crashStates: checkInteger("crashStates", given.crashStates ?? 10_000, 1, 10_000_000),
    shard: shardOf(given),
  };
  if (!reduced) return new Exhaustive(bounds);
  if (bounds.preemptions !== Infinity) {
    throw new TypeError(
      "Cannot explore: reduce takes no bound on preemptions, since the schedule that it keeps in place of others may have more",
    );
  }
  if (bounds.shard.count > 1) {
    throw new TypeError(
      "Cannot explore: a reduced search cannot be split into shards, since each run decides which others are needed",
    );
  }
  return new Reduced(bounds);
}

function isReduced(given: Given): boolean {
  return checkBoolean("reduce", given.reduce ?? false);
}

function injectionsOf({ inject = [], injections = 1 }: Given): Injections {
  const kinds = checkList("inject", inject, (at, kind) => checkOneOf(at, kind, INJECTION_KINDS));
  const most = checkInteger("injections", injections, 0, 1000);
  return { kinds, most: kinds.length === 0 ? 0 : most };
}

function shardOf({ shard = { index: 0, count: 1 } }: Given): Shard {
  const given = checkObject("shard", shard, ["index", "count"]);
  const count = checkInteger("shard.count", given.count, 1, 1_000_000);
  return { index: checkInteger("shard.index", given.index, 0, count - 1), count };
}
