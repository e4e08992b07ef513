/** The advisory locks on one file. Record locks and flock's locks ignore each other. */
import type { Descriptors } from "../descriptors.ts";
import type { OpenFile } from "../open_file.ts";

/** A process's locks belong to its table of descriptors, as on Linux; OFD locks to an open file. */
export type Owner = Descriptors | OpenFile;

/** One past the last offset: where a lock with no end stops. */
export const NO_END = 2n ** 63n;

export interface Span {
  readonly start: bigint;
  readonly end: bigint;
}

/** A record lock that is held or wanted. */
export interface RecordLock extends Span {
  readonly owner: Owner;
  readonly exclusive: boolean;
  /** The process that took it, or -1 for an OFD lock. */
  readonly pid: number;
  /** For a read or write: the open file that it goes through, whose own locks let it pass. */
  readonly through?: OpenFile;
}

function overlaps(a: Span, b: Span): boolean {
  return a.start < b.end && b.start < a.end;
}

/** What is left of a lock when a span is cut out of it. */
function without(lock: RecordLock, cut: Span): RecordLock[] {
  if (!overlaps(lock, cut)) return [lock];
  const parts = [{ ...lock, end: cut.start }, { ...lock, start: cut.end }];
  return parts.filter(({ start, end }) => start < end);
}

export class FileLocks {
  /** Each owner's locks, ascending. Owners are in the order in which they came to hold any. */
  readonly #records = new Map<Owner, RecordLock[]>();
  /** The open files that hold an flock, and whether it is exclusive. */
  readonly whole = new Map<Owner, boolean>();

  /** The locks that are in the way of `wanted`, the one that F_GETLK reports first. */
  blockers(wanted: RecordLock): RecordLock[] {
    const isInTheWay = (held: RecordLock): boolean =>
      held.owner !== wanted.owner && held.owner !== wanted.through &&
      (held.exclusive || wanted.exclusive) && overlaps(held, wanted);
    return [...this.#records.values()].flatMap((locks) => locks.filter(isInTheWay));
  }

  firstOf(owner: Owner, span: Span): RecordLock | undefined {
    return this.#records.get(owner)?.find((held) => overlaps(held, span));
  }

  /** Takes a lock. It replaces its owner's others in that span, and joins those of its own type. */
  take(wanted: RecordLock): void {
    const kept: RecordLock[] = [];
    let joined = wanted;
    for (const held of this.#records.get(wanted.owner) ?? []) {
      const touches = held.start <= wanted.end && wanted.start <= held.end;
      if (touches && held.exclusive === wanted.exclusive) {
        const start = held.start < joined.start ? held.start : joined.start;
        const end = held.end > joined.end ? held.end : joined.end;
        joined = { ...joined, start, end };
      } else kept.push(...without(held, wanted));
    }
    kept.push(joined);
    this.#records.set(wanted.owner, kept.sort((a, b) => a.start < b.start ? -1 : 1));
  }

  drop(owner: Owner, span: Span): void {
    const kept = this.#records.get(owner)?.flatMap((held) => without(held, span)) ?? [];
    if (kept.length > 0) this.#records.set(owner, kept);
    else this.#records.delete(owner);
  }

  /** Drops every lock of one owner, of both kinds. */
  release(owner: Owner): void {
    this.#records.delete(owner);
    this.whole.delete(owner);
  }
}
