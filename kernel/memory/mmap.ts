/** mmap(2), once any descriptor has been looked up. */
import { needsRoot } from "../base/credentials.ts";
import { badArgument, cause, Failure, type Result } from "../base/failure.ts";
import { hex } from "../base/text.ts";
import type { Process } from "../process.ts";
import type { Op } from "../sched/op.ts";
import type { MappedFile, MemoryKind } from "./address_space.ts";
import { fileForbids, PROT_ALL, unaligned, unmapRange, withSpaceLock } from "./mapping.ts";
import {
  MAP_FIXED,
  MAP_FIXED_NOREPLACE,
  MAP_LOCKED,
  MAP_POPULATE,
  MAP_PRIVATE,
  MAP_SHARED,
  MAP_STACK,
  PROT_EXEC,
  PROT_WRITE,
} from "./mman.ts";
import { PageObject } from "./page_object.ts";
import { populate } from "./protection.ts";

const MAP_TYPE = 0xf;
/** As MAP_SHARED, for a file, but a flag that would be ignored is refused. */
const MAP_SHARED_VALIDATE = 3;
/** Cancels MAP_POPULATE. */
const MAP_NONBLOCK = 0x10000;
/** MAP_32BIT, MAP_ABOVE4G, MAP_GROWSDOWN and MAP_HUGETLB: Linux acts on them; kernlet cannot. */
const UNIMPLEMENTED = 0x40 | 0x80 | 0x100 | 0x40000;
/** All that MAP_SHARED_VALIDATE lets through on tmpfs. */
const VALID = 0x7c07f9f3;

const noRoom = cause(
  "ENOMEM",
  "address-space-full",
  (length: number) => `the user segment has no room for ${length} bytes there`,
);
const occupied = cause(
  "EEXIST",
  "already-mapped",
  (address: number) => `something is mapped in the range at ${hex(address)}`,
);
const notValidated = cause(
  "ENOTSUP",
  "map-flags",
  (bits: number) => `MAP_SHARED_VALIDATE refuses the flags ${hex(bits)}`,
);

/** The part of a file that mmap is to map. */
export interface FileWindow {
  readonly file: MappedFile;
  readonly object: PageObject;
  readonly offset: number;
}

interface MapRequest {
  readonly address: number;
  readonly length: number;
  readonly protection: number;
  readonly flags: number;
  readonly window?: FileWindow;
}

function isFixed({ flags }: MapRequest): boolean {
  return (flags & (MAP_FIXED | MAP_FIXED_NOREPLACE)) !== 0;
}

function fits({ kernel }: Process, { address, length }: MapRequest): boolean {
  return address + kernel.pageAfter(length) * kernel.pageSize <= kernel.dialect.userTop;
}

function checkRange(caller: Process, request: MapRequest): Failure | undefined {
  const { kernel, credentials } = caller;
  const { address, length } = request;
  if (length === 0) return badArgument("the length is 0");
  if (!isFixed(request)) return undefined;
  if (!fits(caller, request)) return noRoom(length);
  if (address % kernel.pageSize !== 0) return unaligned(address);
  const forbidden = address < kernel.dialect.mapAddressMin && credentials.uid !== 0;
  return forbidden ? needsRoot(credentials, "map the page at address 0") : undefined;
}

/** The bits that are neither acted on nor refused are those that Linux ignores too. */
function checkFlags({ flags, protection, window }: MapRequest): Failure | undefined {
  const type = flags & MAP_TYPE;
  if (type === MAP_SHARED_VALIDATE && window) {
    if (flags & ~VALID) return notValidated((flags & ~VALID) >>> 0);
  } else if (type !== MAP_SHARED && type !== MAP_PRIVATE) {
    return badArgument("the flags need one of MAP_SHARED and MAP_PRIVATE");
  }
  if (flags & UNIMPLEMENTED) {
    return badArgument(`kernlet does not implement the flags ${hex(flags & UNIMPLEMENTED)}`);
  }
  const writesFile = flags & MAP_SHARED && protection & PROT_WRITE;
  return writesFile && window?.file.writable === false ? fileForbids("writing") : undefined;
}

export function* map(
  caller: Process,
  address: number,
  length: number,
  protection: number,
  flags: number,
  window?: FileWindow,
): Op<Result<number>> {
  const { kernel, space } = caller;
  const request = { address, length, protection, flags, window };
  const refusal = checkRange(caller, request) ?? checkFlags(request);
  if (refusal) return refusal;

  const first = yield* withSpaceLock(space, addRegion(caller, request));
  if (first instanceof Failure) return first;
  if (flags & MAP_LOCKED || (flags & (MAP_POPULATE | MAP_NONBLOCK)) === MAP_POPULATE) {
    yield* populate(caller, { first, end: first + kernel.pageAfter(length) });
  }
  return first * kernel.pageSize;
}

/** Clears or finds room for a mapping, and returns its first page. Needs the SPACE_LOCK. */
function* makeRoom(caller: Process, request: MapRequest): Op<Result<number>> {
  const { kernel, space } = caller;
  const pages = kernel.pageAfter(request.length);
  const asked = kernel.pageOf(request.address);
  const isTaken = (): boolean => space.regions.within(asked, asked + pages).length > 0;
  if (request.flags & MAP_FIXED_NOREPLACE) return isTaken() ? occupied(request.address) : asked;
  if (request.flags & MAP_FIXED) {
    yield* unmapRange(space, asked, asked + pages);
    return asked;
  }
  if (asked !== 0 && fits(caller, request) && !isTaken()) return asked;
  const found = space.findRoom(pages);
  return found < 0 ? noRoom(request.length) : found;
}

function kindOf({ flags, protection }: MapRequest): MemoryKind {
  if (flags & MAP_STACK) return "stack";
  return protection & PROT_EXEC ? "text" : "data";
}

function* addRegion(caller: Process, request: MapRequest): Op<Result<number>> {
  const { kernel, space } = caller;
  const { flags, protection, window } = request;
  const first = yield* makeRoom(caller, request);
  if (first instanceof Failure) return first;

  const pages = kernel.pageAfter(request.length);
  const shared = (flags & MAP_SHARED) !== 0;
  let object = window?.object;
  if (object === undefined && shared) {
    object = new PageObject(kernel);
    object.size = pages * kernel.pageSize;
  }
  space.add({
    first,
    end: first + pages,
    protection: protection & PROT_ALL,
    shared,
    object,
    bias: object === undefined ? 0 : (window?.offset ?? 0) / kernel.pageSize - first,
    file: window?.file,
    policy: space.defaults[kindOf(request)],
    locked: (flags & MAP_LOCKED) !== 0,
  });
  return first;
}
