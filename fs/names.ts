/**
 * A directory's entries: a hash table with linear probing. Unlike a Map, it can be asked about a
 * stretch of a path with a hash that the walk has worked out on its way, so a walk makes no string
 * for the directories that it passes through.
 */

/** A slot is three elements: the name's hash, or 0 if the slot is vacant; the name; the value. */
const WIDTH = 3;

/** One step of FNV-1a, starting from 0. */
export function hashStep(hash: number, code: number): number {
  return Math.imul(hash ^ code, 0x01000193);
}

export function hashOf(name: string): number {
  let hash = 0;
  for (let i = 0; i < name.length; i++) hash = hashStep(hash, name.charCodeAt(i));
  return hash;
}

/** Spreads the high bits downwards, and gives a small integer that is never 0. */
function finish(hash: number): number {
  return (hash ^ hash >>> 15) & 0x1fffffff | 0x20000000;
}

function vacant(capacity: number): unknown[] {
  // Filled with null first, so that V8 gives every table the same kind of array from the start.
  return new Array(capacity * WIDTH).fill(null).fill(0);
}

export class Names<Value> {
  size = 0;
  #mask = 3;
  #slots = vacant(4);

  /** The value for the name at `path[start..end]`, whose hash is `hash`. */
  find(path: string, start: number, end: number, hash: number): Value | undefined {
    const at = this.#probe(path, start, end, finish(hash));
    return this.#slots[at] === 0 ? undefined : this.#slots[at + 2] as Value;
  }

  get(name: string): Value | undefined {
    return this.find(name, 0, name.length, hashOf(name));
  }

  set(name: string, value: Value): void {
    if (this.size * 3 >= this.#mask * 2) this.#resize(2 * this.#mask + 1);
    const hash = finish(hashOf(name)), at = this.#probe(name, 0, name.length, hash);
    if (this.#slots[at] === 0) this.size++;
    this.#fill(at, hash, name, value);
  }

  /** Removes a name that is there. Later entries close the gap, so that no probe ends early. */
  delete(name: string): void {
    const slots = this.#slots, mask = this.#mask;
    let gap = this.#probe(name, 0, name.length, finish(hashOf(name))) / WIDTH | 0;
    for (let next = gap + 1 & mask; slots[next * WIDTH] !== 0; next = next + 1 & mask) {
      const at = next * WIDTH, hash = slots[at] as number;
      if ((next - hash & mask) < (next - gap & mask)) continue;
      this.#fill(gap * WIDTH, hash, slots[at + 1], slots[at + 2]);
      gap = next;
    }
    this.#fill(gap * WIDTH, 0, 0, 0);
    if (--this.size * 16 < mask && mask > 3) this.#resize(Math.max(mask >> 2, 3));
  }

  /** In no particular order. */
  list(): [name: string, value: Value][] {
    const slots = this.#slots, found: [string, Value][] = [];
    for (let at = 0; at < slots.length; at += WIDTH) {
      if (slots[at] !== 0) found.push([slots[at + 1] as string, slots[at + 2] as Value]);
    }
    return found;
  }

  /** Where the name is, or the vacant slot where it would go. */
  #probe(path: string, start: number, end: number, hash: number): number {
    const slots = this.#slots, mask = this.#mask;
    for (let slot = hash & mask;; slot = slot + 1 & mask) {
      const at = slot * WIDTH, held = slots[at] as number;
      if (held === 0) return at;
      if (held !== hash) continue;
      const name = slots[at + 1] as string;
      let same = name.length === end - start;
      for (let i = 0; same && i < name.length; i++) {
        same = name.charCodeAt(i) === path.charCodeAt(start + i);
      }
      if (same) return at;
    }
  }

  #fill(at: number, hash: number, name: unknown, value: unknown): void {
    const slots = this.#slots;
    slots[at] = hash;
    slots[at + 1] = name;
    slots[at + 2] = value;
  }

  #resize(mask: number): void {
    const former = this.#slots, slots = this.#slots = vacant(mask + 1);
    this.#mask = mask;
    for (let at = 0; at < former.length; at += WIDTH) {
      const hash = former[at] as number;
      if (hash === 0) continue;
      let slot = hash & mask;
      while (slots[slot * WIDTH] !== 0) slot = slot + 1 & mask;
      this.#fill(slot * WIDTH, hash, former[at + 1], former[at + 2]);
    }
  }
}
