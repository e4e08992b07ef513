/** What a step touches. Two steps whose footprints do not meet give the same result in either order. */

/** Reads commute with reads, and additions with additions, such as two names made in one directory. */
export type Use = "read" | "add" | "write";

export class Footprint {
  /** It may have touched anything. */
  #everything = false;
  /** The keys are text, so that they name the same things in every run. */
  readonly #uses = new Map<string, Use>();

  touch(key: string, use: Use): void {
    this.#uses.set(key, (this.#uses.get(key) ?? use) === use ? use : "write");
  }

  touchAll(): void {
    this.#everything = true;
  }

  add(other: Footprint): this {
    this.#everything ||= other.#everything;
    for (const [key, use] of other.#uses) this.touch(key, use);
    return this;
  }

  meets(other: Footprint): boolean {
    if (this.#everything || other.#everything) return true;
    for (const [key, use] of this.#uses) {
      const theirs = other.#uses.get(key);
      if (theirs !== undefined && (theirs !== use || use === "write")) return true;
    }
    return false;
  }
}
