/** Turns the figures into a recommendation that claims no more than they show. */
import { RECORD_WITH_VALGRIND } from "./traces/reader.ts";
import { isTie } from "./accuracy.ts";
import { FIRST_TOUCH, isMigrate } from "./policies.ts";
import type { Comparison, PolicyResult, Recommendation } from "./result.ts";
import { count, counted, listed, nodesNamed, percent } from "./words.ts";

/** A remote share worth telling the user how to lower. */
export const NOTABLE_REMOTE = 0.2;
/** The share of remote misses that makes one thread's first touches their cause. */
const CULPRIT_SHARE = 0.8;
/** Accesses beyond each page's first. With this many, a share is known to about 3 points. */
const EVIDENCE_MIN = 1000;
const KEEP = "keep first-touch, the default";
const NO_DIFFERENCE = "placement makes no difference here";

export type Findings = Omit<Comparison, "recommendation" | "notes">;

/** Under first touch: the thread whose pages drew most remote misses, and their share of them. */
export interface Culprit {
  readonly thread: number;
  readonly share: number;
  /** Whether most of those were on pages that several nodes use. */
  readonly shared: boolean;
  /** The time after the opening, had every miss been local. */
  readonly allLocalNs: number;
}

export interface Context {
  readonly culprit: Culprit | undefined;
  /** Whether the machine runs Linux, where only a policy with a command can be had. */
  readonly onLinux: boolean;
  commandFor(policy: PolicyResult): string | null;
}

/** An answer before it has its command. */
interface Verdict {
  readonly choice?: PolicyResult;
  readonly summary: string;
  readonly reasons: readonly string[];
}

function byTime(policies: readonly PolicyResult[]): PolicyResult[] {
  return policies.toSorted((a, b) => a.timeNs - b.timeNs);
}

function saving(fasterNs: number, slowerNs: number): string {
  return percent(slowerNs && 1 - fasterNs / slowerNs);
}

function against(faster: PolicyResult, slower: PolicyResult): string {
  return `${faster.name} takes an estimated ${saving(faster.timeNs, slower.timeNs)} less time ` +
    `than ${slower.name}, with ${percent(faster.remoteRatio)} of misses remote against ` +
    `${percent(slower.remoteRatio)}.`;
}

function laterNs({ timeNs, openingNs }: PolicyResult): number {
  return timeNs - openingNs;
}

class Adviser {
  /** First touch, if it was compared and can be judged. */
  readonly #usual: PolicyResult | undefined;
  /** The policies whose times rest on no guess, the fastest first. */
  readonly #judged: PolicyResult[];
  /** Those of them that the machine's user can choose. */
  readonly #eligible: PolicyResult[];

  constructor(readonly findings: Findings, readonly context: Context) {
    const { policies } = findings;
    this.#judged = byTime(policies.filter((policy) => policy.unknownNodes.length === 0));
    this.#usual = this.#judged.find((policy) => policy.name === FIRST_TOUCH);
    this.#eligible = this.#judged.filter((policy) => policy.command || !context.onLinux);
  }

  advise(): Verdict {
    const obstacle = this.#obstacle();
    if (obstacle) return obstacle;
    const { choice, summary, reasons } = this.#rank();
    const best = choice ?? this.#usual;
    const grounds = [...reasons, ...this.#afterTheOpening(best), ...this.#outOfReach(best)];
    const serial = this.#serialStart();
    if (serial === undefined) return { choice, summary, reasons: [...grounds, ...this.#sharing()] };

    const cure = "initialise the data in parallel";
    const all = [serial, ...grounds];
    if (best !== this.#usual) {
      return { choice, summary: `${cure}; until then, ${summary}`, reasons: all };
    }
    if (this.#unjudged().length > 0) return { summary: `${cure}, and ${summary}`, reasons: all };
    return { choice: best, summary: `${cure}, and keep first-touch`, reasons: all };
  }

  /** What keeps this trace or this machine from ranking any policies. */
  #obstacle(): Verdict | undefined {
    const { machine, trace } = this.findings;
    if (machine.nodes.filter((node) => node.memoryBytes > 0).length === 1) {
      const reasons = ["Only one node has memory, so every policy uses that one."];
      return { summary: NO_DIFFERENCE, reasons };
    }
    if (trace.coverage === "faults") {
      const reason = "Page faults show who touches a page first, not who uses it afterwards, so " +
        `this trace cannot rank the policies. This records every access: ${RECORD_WITH_VALGRIND}`;
      return { summary: "record every access before choosing a policy", reasons: [reason] };
    }
    const repeats = trace.references - trace.pages;
    if (repeats >= EVIDENCE_MIN) return undefined;
    const noun = trace.coverage === "samples" ? "sample" : "reference";
    const reason = `The trace has ${counted(repeats, noun)} beyond the first to each page, which ` +
      `only places it. Ranking the policies takes ${count(EVIDENCE_MIN)} or more.`;
    return {
      summary: "record more before choosing a policy",
      reasons: [reason, ...this.#sharing()],
    };
  }

  #rank(): Verdict {
    const verdict = this.#rankEligible();
    const unjudged = this.#unjudged();
    if (unjudged.length === 0) return verdict;
    const nodes = nodesNamed([...new Set(unjudged.flatMap((policy) => policy.unknownNodes))]);
    const names = listed(unjudged.map((policy) => policy.name));
    const unknown = `${names} cannot be ranked: the speed of ${nodes} is unknown, and may be ` +
      "several times higher or lower than DRAM's.";
    // To say that nothing beats the default would be to rank them after all.
    const { choice, summary, reasons } = verdict;
    if (choice && this.#usual && choice !== this.#usual) {
      return { choice, summary, reasons: [...reasons, unknown] };
    }
    return { summary: `measure ${nodes} before choosing a policy`, reasons: [unknown, ...reasons] };
  }

  #rankEligible(): Verdict {
    const { policies, failures } = this.findings;
    const eligible = this.#eligible;
    if (policies.length + failures.length === 1) {
      return { summary: "compare two policies or more", reasons: [] };
    }
    const lacksRival = eligible.length === 1 && !this.#usual && failures.length === 0;
    if (eligible.length === 0 || lacksRival) {
      return { summary: "compare two policies that Linux can set", reasons: [] };
    }
    const [fastest] = this.#judged;
    const slowest = this.#judged.at(-1)!;
    if (!this.#beats(fastest, slowest) && failures.length === 0) return this.#tie(fastest, slowest);

    // Among those that tie, the best is the one that takes least to adopt.
    const tied = eligible.filter((policy) => !this.#beats(eligible[0], policy));
    const best = tied.find((policy) => policy === this.#usual) ??
      tied.find((policy) => policy.command?.startsWith("numactl")) ?? tied[0];
    const beaten = eligible.filter((policy) => this.#beats(best, policy));
    const rival = beaten.find((policy) => policy === this.#usual) ?? beaten[0];
    const reasons = rival ? [against(best, rival)] : [];
    if (best === this.#usual || rival === undefined) {
      reasons.unshift(
        `No policy ${this.#scope()} beats ${best.name} by more than the model's error.`,
      );
    }
    const summary = best === this.#usual ? KEEP : `use ${best.name}`;
    return { choice: best, summary, reasons };
  }

  #scope(): string {
    if (this.#unjudged().length > 0) return "on known memory that Linux can set";
    return this.#eligible.length < this.#judged.length ? "that Linux can set" : "compared";
  }

  #tie(fastest: PolicyResult, slowest: PolicyResult): Verdict {
    const reason = `The estimated times of ${listed(this.#judged.map(({ name }) => name))} are ` +
      `within ${saving(fastest.timeNs, slowest.timeNs)} of each other, which is less than the ` +
      "model can tell apart.";
    const reasons = fastest === slowest ? [] : [reason];
    if (isTie(null, fastest.timeNs, slowest.timeNs)) return { summary: NO_DIFFERENCE, reasons };
    const choice = this.#usual;
    const summary = choice ? `${KEEP}, since the policies tie` : "the policies tie";
    return { choice, summary, reasons };
  }

  /** A short recording overweights set-up. Says so if that decides the ranking. */
  #afterTheOpening(best = this.#eligible.at(0)): string[] {
    const [fastest] = this.#eligible.toSorted((a, b) => laterNs(a) - laterNs(b));
    if (!best || isTie(this.findings.modelError, laterNs(fastest), laterNs(best))) return [];
    return [
      `One thread runs alone for the first ${percent(best.openingNs / best.timeNs)} of the time. ` +
      `After that, ${fastest.name} takes ${saving(laterNs(fastest), laterNs(best))} less time ` +
      `than ${best.name}, so it may win in a longer run.`,
    ];
  }

  /** Speaks of a faster policy that no Linux command sets. */
  #outOfReach(best = this.#eligible.at(0)): string[] {
    const [fastest] = this.#judged;
    if (fastest?.command !== null || fastest === best) return [];
    if (best && !this.#beats(fastest, best)) return [];
    const nearest = isMigrate(fastest.name)
      ? "It is IRIX's, and Linux has no setting for it. The nearest is automatic NUMA balancing, " +
        "which reacts more slowly: compare the policy named balancing."
      : "No Linux command sets it as it was modelled.";
    return [`${best ? against(fastest, best) : `${fastest.name} is the fastest.`} ${nearest}`];
  }

  /** The culprit, if remote misses under first touch are many and mostly on its pages. */
  #culprit(): Culprit | undefined {
    const { culprit } = this.context;
    const usual = this.#usual;
    if (!culprit || !usual) return undefined;
    const notable = usual.remoteRatio >= NOTABLE_REMOTE && culprit.share >= CULPRIT_SHARE;
    return notable ? culprit : undefined;
  }

  #serialStart(): string | undefined {
    const culprit = this.#culprit();
    if (!culprit || culprit.shared) return undefined;
    const { thread, share, allLocalNs } = culprit;
    const nowNs = laterNs(this.#usual!);
    if (allLocalNs > nowNs || isTie(this.findings.modelError, allLocalNs, nowNs)) return undefined;
    return `Thread ${thread} first touched the pages behind ${percent(share)} of first-touch's ` +
      "remote misses, and other threads then use them. Let each thread fill its own part: first " +
      `touch then keeps it local, and the parallel work takes up to ${saving(allLocalNs, nowNs)} ` +
      "less time.";
  }

  #sharing(): string[] {
    if (!this.#culprit()?.shared) return [];
    return [
      "Most remote misses are on pages that several nodes use, so no placement makes them " +
      "local. If that data is only read, a copy on each node would.",
    ];
  }

  #unjudged(): PolicyResult[] {
    return this.findings.policies.filter((policy) => policy.unknownNodes.length > 0);
  }

  #beats(a: PolicyResult, b: PolicyResult): boolean {
    return a.timeNs < b.timeNs && !isTie(this.findings.modelError, a.timeNs, b.timeNs);
  }
}

export function recommend(findings: Findings, context: Context): Recommendation {
  const { choice, summary, reasons } = new Adviser(findings, context).advise();
  return {
    policy: choice?.name ?? null,
    command: choice ? context.commandFor(choice) : null,
    summary,
    reasons,
  };
}
