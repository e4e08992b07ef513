/**
 * Lock order, outermost first. Every acquire that may wait asserts it.
 *
 *   OFFSET_LOCK            the offset of an open file
 *     FILE_LOCK            a file's size and the writing of its pages
 *   WIRING_LOCK            which pages of an address space are pinned or dedicated
 *     SPACE_LOCK           an address space's regions and page tables
 *       PAGE_LOCK          a frame's bytes and where they live; the locker also holds the frame
 *         RMAP_LOCK        the chain of entries that map a frame
 *
 * Two locks of one rank are taken by ascending id. Migration and swap-out start from a page,
 * against the order, so they only ever try locks, and give the page up if one is taken.
 *
 * Few locks are held at any moment, so they are kept in one short list, not in each frame.
 */
import type { Kernel } from "../kernel.ts";
import type { AddressSpace } from "../memory/address_space.ts";
import type { Actor, Op, Wait } from "./op.ts";

export const OFFSET_LOCK = 0;
export const FILE_LOCK = 1;
export const WIRING_LOCK = 2;
export const SPACE_LOCK = 3;
export const PAGE_LOCK = 4;
export const RMAP_LOCK = 5;
export type Rank = 0 | 1 | 2 | 3 | 4 | 5;

/** By rank: what a lock is called, up to its id. */
const NAMES = [
  "the offset lock of open file",
  "the lock of file object",
  "the wiring lock of address space",
  "the lock of address space",
  "the page lock of frame",
  "the reverse-map lock of frame",
];

// deno-fmt-ignore
export type Purpose =
  | "fault" | "migration" | "swap-in" | "swap-out" | "mapping" | "unmapping" | "fork" | "write"
  | "truncate" | "wiring";

/** The address through which a fault came to a frame. */
interface Address {
  readonly space: AddressSpace;
  readonly page: number;
}

interface Hold {
  rank: Rank;
  id: number;
  actor: Actor;
  purpose: Purpose;
  through: Address | undefined;
}

export class Locks {
  /** The first `count` are held; the rest are spare records. */
  readonly #holds: Hold[] = [];
  count = 0;

  constructor(readonly kernel: Kernel) {}

  isHeld(rank: Rank, id: number): boolean {
    return this.holderOf(rank, id) !== undefined;
  }

  tryLock(rank: Rank, id: number, purpose: Purpose, through?: Address): boolean {
    if (this.isHeld(rank, id)) return false;
    const { actor } = this.kernel;
    const hold = this.#holds[this.count++] ??= { rank, id, actor, purpose, through };
    hold.rank = rank;
    hold.id = id;
    hold.actor = actor;
    hold.purpose = purpose;
    hold.through = through;
    if (this.kernel.events.lock) this.#announce("acquire", rank, id);
    return true;
  }

  *lock(rank: Rank, id: number, purpose: Purpose): Op<void> {
    this.#assertOrder(rank, id);
    while (!this.tryLock(rank, id, purpose)) yield this.waitFor(rank, id);
  }

  /** Runs `body`, which must not have started, under a lock. */
  *under<T>(rank: Rank, id: number, purpose: Purpose, body: Op<T>): Op<T> {
    // The runs that `k1` tokens name never waited for these two.
    const waived = this.kernel.replaysK1 && (rank === OFFSET_LOCK || rank === WIRING_LOCK);
    if (waived) return yield* body;
    yield* this.lock(rank, id, purpose);
    try {
      return yield* body;
    } finally {
      this.unlock(rank, id);
    }
  }

  /** Does at one stroke what needs a lock. Nobody can run meanwhile, so it need only be free. */
  whenFree<T>(rank: Rank, id: number, stroke: () => T): T | Op<T> {
    return this.isHeld(rank, id) ? this.#afterWaiting(rank, id, stroke) : stroke();
  }

  *#afterWaiting<T>(rank: Rank, id: number, stroke: () => T): Op<T> {
    // A waiter is resumed only at a moment when its wait is over.
    yield this.waitFor(rank, id);
    return stroke();
  }

  unlock(rank: Rank, id: number): void {
    const holds = this.#holds;
    let index = this.count - 1;
    while (index >= 0 && (holds[index].id !== id || holds[index].rank !== rank)) index--;
    const hold = holds[index];
    if (hold?.actor !== this.kernel.actor) {
      throw new Error(
        `${this.kernel.actor.name} unlocks ${this.#name(rank, id)} without holding it`,
      );
    }
    holds[index] = holds[--this.count];
    holds[this.count] = hold;
    if (this.kernel.events.lock) this.#announce("release", rank, id);
  }

  /** A wait for a lock to be free. It takes nothing: the sleeper must look at the world afresh. */
  waitFor(rank: Rank, id: number): Wait {
    this.#assertOrder(rank, id);
    if (this.kernel.events.lock) this.#announce("wait", rank, id);
    return {
      step: "lock:wait",
      ready: () => !this.isHeld(rank, id),
      describe: () => {
        const hold = this.holderOf(rank, id);
        const holder = hold && `, which ${hold.actor.name} holds for ${hold.purpose}`;
        const where = hold?.actor.wait ? ` at ${hold.actor.wait.step}` : "";
        return `${this.#name(rank, id)}${holder ?? ""}${where}`;
      },
    };
  }

  /** The names of the locks that `actor` holds, or that anyone does. */
  heldBy(actor?: Actor): string[] {
    return this.#holds.slice(0, this.count)
      .filter((hold) => actor === undefined || hold.actor === actor)
      .map((hold) => this.#name(hold.rank, hold.id));
  }

  holderOf(rank: Rank, id: number): Readonly<Hold> | undefined {
    for (let i = 0; i < this.count; i++) {
      const hold = this.#holds[i];
      if (hold.id === id && hold.rank === rank) return hold;
    }
    return undefined;
  }

  #assertOrder(rank: Rank, id: number): void {
    for (let i = 0; i < this.count; i++) {
      const held = this.#holds[i];
      if (held.actor !== this.kernel.actor || held.rank < rank) continue;
      if (held.rank === rank && held.id < id) continue;
      throw new Error(
        `Lock order broken: ${held.actor.name} wants ${this.#name(rank, id)} ` +
          `while holding ${this.#name(held.rank, held.id)}`,
      );
    }
  }

  #name(rank: Rank, id: number): string {
    const isOfFrame = rank === PAGE_LOCK || rank === RMAP_LOCK;
    return `${NAMES[rank]} ${isOfFrame ? id / this.kernel.frames.width : id}`;
  }

  #announce(action: "acquire" | "release" | "wait", rank: Rank, id: number): void {
    const { events, nowNs, actor } = this.kernel;
    events.post({
      type: "lock",
      timeNs: nowNs,
      action,
      lock: this.#name(rank, id),
      task: actor.name,
    });
  }
}
