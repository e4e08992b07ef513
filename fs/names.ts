/**
 * A directory's entries: a hash table with linear probing. Unlike a Map, it can be asked about a
 * stretch of a path with a key that the walk has worked out on its way, so a walk makes no string
 * for the directories that it passes through.
 *
 * It earns its keep. With a Map in its place, the rows of the `files` benchmark take from 1.3 times
 * as long (create) to 2.8 times (a failing stat).
 *
 * A name's key is its characters as a number in base 131. For up to four ASCII characters, such as
 * "usr" or "home", that number is the name itself, so equal keys need no second look.
 */
import { byteLength } from "../kernel/base/text.ts";

/** A slot is three elements: the name's key, or 0 if the slot is vacant; the name; the value. */
const WIDTH = 3;
/** Marks a key that other names may have too. It leaves the key a small integer. */
const LOSSY = 0x20000000;

/** A name, with what a pass over its characters has found. */
export interface Name {
  readonly name: string;
  readonly key: number;
  readonly nameBytes: number;
}

/** Takes in one more character, starting from 0. */
export function hashStep(hash: number, code: number): number {
  return Math.imul(hash, 131) + code | 0;
}

export function keyOf(hash: number, length: number, ascii: boolean): number {
  return ascii && length <= 4 ? hash : hash & LOSSY - 1 | LOSSY;
}

export function nameOf(name: string): Name {
  const nameBytes = byteLength(name);
  let hash = 0;
  let ascii = true;
  for (let i = 0; i < name.length; i++) {
    hash = hashStep(hash, name.charCodeAt(i));
    ascii &&= name.charCodeAt(i) < 0x80;
  }
  return { name, key: keyOf(hash, name.length, ascii), nameBytes };
}

/** The slot where the search for a key starts, by Fibonacci hashing. */
function homeOf(key: number, mask: number): number {
  return Math.imul(key, 0x9e3779b1) >>> Math.clz32(mask) | 0;
}

function spells(name: string, path: string, start: number, end: number): boolean {
  if (name.length !== end - start) return false;
  if (name.length === path.length) return name === path;
  for (let i = 0; i < name.length; i++) {
    if (name.charCodeAt(i) !== path.charCodeAt(start + i)) return false;
  }
  return true;
}

function vacant(capacity: number): unknown[] {
  // Filled with null first, so that V8 gives every table the same kind of array from the start.
  return new Array(capacity * WIDTH).fill(null).fill(0);
}

export class Names<Value> {
  size = 0;
  #mask = 3;
  #slots = vacant(4);

  /** The value for the name at `path[start..end]`. */
  find(path: string, start: number, end: number, key: number): Value | undefined {
    const at = this.#probe(path, start, end, key);
    return this.#slots[at] === 0 ? undefined : this.#slots[at + 2] as Value;
  }

  get({ name, key }: Name): Value | undefined {
    return this.find(name, 0, name.length, key);
  }

  set({ name, key }: Name, value: Value): void {
    if (this.size * 3 >= this.#mask * 2) this.#resize(2 * this.#mask + 1);
    const at = this.#probe(name, 0, name.length, key);
    if (this.#slots[at] === 0) this.size++;
    this.#fill(at, key, name, value);
  }

  /** Removes a name that is there. Later entries close the gap, so that no probe ends early. */
  delete({ name, key }: Name): void {
    const slots = this.#slots;
    const mask = this.#mask;
    let gap = this.#probe(name, 0, name.length, key) / WIDTH | 0;
    for (let next = gap + 1 & mask; slots[next * WIDTH] !== 0; next = next + 1 & mask) {
      const at = next * WIDTH;
      const held = slots[at] as number;
      if ((next - homeOf(held, mask) & mask) < (next - gap & mask)) continue;
      this.#fill(gap * WIDTH, held, slots[at + 1], slots[at + 2]);
      gap = next;
    }
    this.#fill(gap * WIDTH, 0, 0, 0);
    if (--this.size * 32 < mask && mask > 3) this.#resize(Math.max(mask >> 3, 3));
  }

  /** In no particular order. */
  list(): [name: string, value: Value][] {
    const slots = this.#slots, found: [string, Value][] = [];
    for (let at = 0; at < slots.length; at += WIDTH) {
      if (slots[at] !== 0) found.push([slots[at + 1] as string, slots[at + 2] as Value]);
    }
    return found;
  }

  /** In no particular order. */
  names(): string[] {
    const slots = this.#slots;
    const found = new Array<string>(this.size);
    for (let at = 0, count = 0; at < slots.length; at += WIDTH) {
      if (slots[at] !== 0) found[count++] = slots[at + 1] as string;
    }
    return found;
  }

  /** Where the name is, or the vacant slot where it would go. */
  #probe(path: string, start: number, end: number, key: number): number {
    const slots = this.#slots;
    const mask = this.#mask;
    for (let slot = homeOf(key, mask);; slot = slot + 1 & mask) {
      const at = slot * WIDTH;
      const held = slots[at] as number;
      if (held === 0) return at;
      if (held === key && (key < LOSSY || spells(slots[at + 1] as string, path, start, end))) {
        return at;
      }
    }
  }

  #fill(at: number, key: number, name: unknown, value: unknown): void {
    const slots = this.#slots;
    slots[at] = key;
    slots[at + 1] = name;
    slots[at + 2] = value;
  }

  #resize(mask: number): void {
    const former = this.#slots;
    const slots = this.#slots = vacant(mask + 1);
    this.#mask = mask;
    for (let at = 0; at < former.length; at += WIDTH) {
      const key = former[at] as number;
      if (key === 0) continue;
      let slot = homeOf(key, mask);
      while (slots[slot * WIDTH] !== 0) slot = slot + 1 & mask;
      this.#fill(slot * WIDTH, key, former[at + 1], former[at + 2]);
    }
  }
}
