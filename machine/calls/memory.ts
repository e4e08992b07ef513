/** `process.memory`: its methods, and the calls behind them. */
import * as access from "../../kernel/memory/access.ts";
import {
  checkBoolean,
  checkInteger,
  checkObject,
  checkOneOf,
  wrongType,
} from "../../kernel/base/check.ts";
import type { Failure } from "../../kernel/base/failure.ts";
import { decode } from "../../kernel/base/text.ts";
import { PROT_READ, PROT_WRITE } from "../../kernel/memory/mman.ts";
import { mlock, mprotect, munlock } from "../../kernel/memory/protection.ts";
import { rawTransfer } from "../../kernel/memory/raw_io.ts";
import { swapOut } from "../../kernel/memory/swap.ts";
import type { PageUse } from "../../kernel/memory/wiring.ts";
import type { Op } from "../../kernel/sched/op.ts";
import { mmap } from "../../fs/map.ts";
import { pageMap, pageNodes } from "../../numa/inspect.ts";
import type { Proc } from "../system.ts";
import { call, type Table } from "./call.ts";
import {
  type Address,
  address,
  bits,
  choice,
  data,
  int,
  integer,
  length,
  list,
  long,
  optional,
  type Param,
  plain,
} from "./params.ts";
import * as mapping from "../../kernel/memory/mapping.ts";
import * as run from "../../kernel/memory/reference_run.ts";
import * as wiring from "../../kernel/memory/wiring.ts";

/** How a run of references is made. */
export interface ReferenceOptions {
  /** Make them writes. They change no byte, but place pages and take lines from other caches. */
  readonly write?: boolean;
}

/** How `sweep` goes through a range. */
export interface SweepOptions extends ReferenceOptions {
  /** The bytes from one reference to the next. Default: a cache line. */
  readonly stride?: number;
}

/**
 * A process's memory: the calls that shape it, and its own accesses. A refused access throws a
 * `SyscallError` with the code `SIGSEGV` or `SIGBUS`, and the process lives on.
 */
export interface MemoryCalls {
  /**
   * Maps memory and returns its address. With the address 0 the kernel picks one. By default the
   * memory is private, readable and writable, and anonymous unless there is a descriptor.
   *
   * @example
   * ```ts
   * import { Machine } from "@kernlet/kernlet";
   * import { assertEquals } from "@std/assert";
   *
   * const { init } = Machine.builder().build();
   * const at = init.memory.mmap(0, 4096);
   * init.memory.store(at, 1);
   * init.fork().memory.store(at, 2); // The child gets a copy.
   * assertEquals(init.memory.load(at), 1);
   * ```
   */
  mmap(
    address: Address,
    length: number,
    protection?: number,
    flags?: number,
    fd?: number,
    offset?: number,
  ): number;
  /** Removes the mappings in a range. */
  munmap(address: Address, length: number): void;
  /** Changes what may be done with a range. */
  mprotect(address: Address, length: number, protection: number): void;
  /** With `MADV_DONTNEED`, drops a range's pages. */
  madvise(address: Address, length: number, advice: number): void;
  /** Faults a range in and keeps it from swap. On IRIX that also keeps it from migrating. */
  mlock(address: Address, length: number): void;
  /** Undoes `mlock`. */
  munlock(address: Address, length: number): void;
  /** IRIX: faults a range in and pins it to its frames. Pins nest. */
  mpin(address: Address, length: number): void;
  /** IRIX: takes one pin from each page. */
  munpin(address: Address, length: number): void;

  /** Loads one byte. */
  load(address: Address): number;
  /** Stores one byte. */
  store(address: Address, byte: number): void;
  /** Loads up to 256 MiB. */
  read(address: Address, length: number): Uint8Array;
  /** Stores bytes, or text as UTF-8. */
  write(address: Address, data: string | Uint8Array): void;
  /** Stores 1 at `address` and at each page's distance from it, which faults the range in. */
  touch(address: Address, length: number): void;
  /** Goes through a range as a loop over an array would. It counts and costs, but moves no data. */
  sweep(address: Address, length: number, options?: SweepOptions): void;
  /** As `sweep`, for any addresses. */
  reference(addresses: ArrayLike<number>, options?: ReferenceOptions): void;

  /** Sets a range up for DMA or for fetchops, as a driver would. Such pages never migrate. */
  dedicate(address: Address, length: number, use: PageUse): void;
  /** Undoes `dedicate`. */
  undedicate(address: Address, length: number, use: PageUse): void;
  /** Raw I/O from a device, which delivers `data`, straight into memory. */
  rawIn(address: Address, data: string | Uint8Array): void;
  /** Raw I/O straight from memory. Returns what the device received. */
  rawOut(address: Address, length: number): Uint8Array;
  /** Swaps a range's anonymous pages out, and returns how many went. An access brings one back. */
  swapOut(address: Address, length: number): number;
  /** Injects a hardware error into the frame at `address`, which then cannot migrate. */
  markBad(address: Address): void;

  /** For each page of a range, the id of its node, or `null` if it is on none. */
  pageNodes(address: Address, length: number): (number | null)[];
  /**
   * A picture of a range, with each page shown as its node's id. `.` is not resident, `s` is in
   * swap and `-` is not mapped. A `*` follows a page that is pinned or dedicated.
   */
  pageMap(address: Address, length: number): string;
}

function checkOptions(keys: readonly string[]): (field: string, value: unknown) => SweepOptions {
  return (field, value) => {
    const { write = false, stride } = checkObject(field, value, keys);
    return {
      write: checkBoolean(`${field}.write`, write),
      ...stride === undefined ? {} : { stride: checkInteger(`${field}.stride`, stride, 1) },
    };
  };
}

const addresses: Param<ArrayLike<number>> = {
  ...list("addresses", address),
  accept(value): ArrayLike<number> {
    const listed = value as ArrayLike<number>;
    if (!Array.isArray(value) && !ArrayBuffer.isView(value)) {
      throw wrongType("addresses", value, "an array of numbers");
    }
    for (let i = 0; i < listed.length; i++) {
      if (!(Number.isInteger(listed[i]) && listed[i] >= 0)) {
        checkInteger(`addresses[${i}]`, listed[i]);
      }
    }
    return listed;
  },
  toLog: (listed) => Array.from(listed),
  show: (listed) => `${listed.length} addresses`,
};

function sweep(
  caller: Proc,
  start: number,
  length: number,
  options: SweepOptions,
): Op<Failure | void> {
  const { stride = caller.kernel.costs.lineSize, write = false } = options;
  return run.sweep(caller, start, length, stride, write);
}

function reference(
  caller: Proc,
  list: ArrayLike<number>,
  { write = false }: ReferenceOptions,
): Op<Failure | void> {
  return run.referenceEach(caller, list, write);
}

type Transfer = (
  caller: Proc,
  address: number,
  bytes: Uint8Array,
  toMemory: boolean,
) => Op<Failure | void>;

function fromMemory(
  transfer: Transfer,
): (caller: Proc, address: number, length: number) => Op<Failure | Uint8Array> {
  return function* (caller, address, length) {
    const bytes = new Uint8Array(length);
    return (yield* transfer(caller, address, bytes, false)) ?? bytes;
  };
}

function toMemory(
  transfer: Transfer,
): (caller: Proc, address: number, bytes: Uint8Array) => Op<Failure | void> {
  return (caller, address, bytes) => transfer(caller, address, bytes, true);
}

const range = [address, length] as const;
const shortRange = [address, integer("length", 0, 2 ** 28)] as const;
const protection = bits("protection", /^PROT_/);
const use = plain("use", (field, value) => checkOneOf<PageUse>(field, value, ["dma", "fetchop"]));
const own = { kind: "access" } as const;
const look = { kind: "inspection" } as const;
const irix = { family: "share-groups" } as const;

export const MEMORY_CALLS: Table<MemoryCalls> = {
  mmap: call("mmap", [
    ...range,
    optional(protection, PROT_READ | PROT_WRITE),
    optional(bits("flags", /^MAP_/), undefined),
    optional(int("fd"), -1),
    optional(long("offset"), 0),
  ], mmap),
  munmap: call("munmap", range, mapping.munmap),
  mprotect: call("mprotect", [...range, protection], mprotect),
  madvise: call("madvise", [...range, choice("advice", /^MADV_/)], mapping.madvise),
  mlock: call("mlock", range, mlock),
  munlock: call("munlock", range, munlock),
  mpin: call("mpin", range, wiring.mpin, irix),
  munpin: call("munpin", range, wiring.munpin, irix),

  load: call("load", [address], access.load, own),
  store: call("store", [address, integer("byte", 0, 255)], access.store, own),
  read: call("load_bytes", shortRange, fromMemory(access.transfer), { ...own, answer: decode }),
  write: call("store_bytes", [address, data], toMemory(access.transfer), own),
  touch: call("touch", range, access.touch, own),
  sweep: call(
    "sweep",
    [...range, optional(plain("options", checkOptions(["write", "stride"])), {})],
    sweep,
    own,
  ),
  reference: call(
    "reference",
    [addresses, optional(plain("options", checkOptions(["write"])), {})],
    reference,
    own,
  ),

  dedicate: call("dedicate", [...range, use], wiring.dedicate),
  undedicate: call("undedicate", [...range, use], wiring.undedicate),
  rawIn: call("raw_in", [address, data], toMemory(rawTransfer)),
  rawOut: call("raw_out", shortRange, fromMemory(rawTransfer), { answer: decode }),
  swapOut: call("swap_out", range, swapOut),
  markBad: call("mark_bad", [address], wiring.markBad, own),

  pageNodes: call("page_nodes", range, pageNodes, look),
  pageMap: call("page_map", range, pageMap, look),
};
