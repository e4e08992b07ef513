/** `Deno.FsFile`, and the functions that open one. */
import { LOCK_EX, LOCK_NB, LOCK_SH, LOCK_UN } from "../../../fs/flags.ts";
import { FS_CALLS } from "../../../machine/calls/fs.ts";
import type { Binding } from "../binding.ts";
import { attempt, Refusal, type Steps } from "../steps.ts";
import { checkBuffer, lengthOf, nanosecondsOf, type Options, wholeNumber } from "./arguments.ts";
import { infoOf, target } from "./attributes.ts";
import { flagsOf, openFile } from "./descriptors.ts";
import { errorOf, errors, insist, must } from "./errors.ts";
import { Resource, type Use } from "./resource.ts";
import { readableOf, writableOf } from "./streams.ts";

type Time = number | Date;

const SEEK_MODES = [0, 1, 2];

function reading(buffer: Uint8Array): Use<number | null> {
  checkBuffer(buffer);
  return function* (fd) {
    return (yield* must("", FS_CALLS.read, fd, buffer)).length || null;
  };
}

function writing(data: Uint8Array): Use<number> {
  checkBuffer(data);
  return (fd) => must("", FS_CALLS.write, fd, data);
}

function seeking(offset: unknown, whence: unknown): Use<number> {
  const distance = wholeNumber(offset);
  if (typeof whence !== "number") throw new TypeError("expected i32");
  if (!SEEK_MODES.includes(whence)) throw new TypeError(`Invalid seek mode: ${whence}`);
  return (fd) => must("", FS_CALLS.lseek, fd, distance, whence);
}

/** Its result is `null`, whatever Deno's types say. */
function truncating(length: unknown): Use<null> {
  const size = lengthOf(length);
  return function* (fd) {
    yield* insist("", FS_CALLS.ftruncate, fd, size);
    return null;
  };
}

function stamping(atime: Time, mtime: Time): Use<void> {
  return (fd) => must("", FS_CALLS.futimens, fd, [nanosecondsOf(atime), nanosecondsOf(mtime)]);
}

function* describe(fd: number): Steps<Deno.FileInfo> {
  return infoOf(yield* must("", FS_CALLS.fstat, fd));
}

function lockType(exclusive: unknown): number {
  return exclusive === true ? LOCK_EX : LOCK_SH;
}

function* tryLock(fd: number, type: number): Steps<boolean> {
  const result = yield* attempt(FS_CALLS.flock, fd, type | LOCK_NB);
  if (!(result instanceof Refusal)) return true;
  if (result.code === "EAGAIN") return false;
  throw errorOf(result, "");
}

function* lockSoon(fd: number, type: number): Steps<void> {
  if (!(yield* tryLock(fd, type))) yield* must("", FS_CALLS.flock, fd, type);
}

export class FsFile implements Deno.FsFile {
  readonly #resource: Resource;
  #readable: ReadableStream<Uint8Array<ArrayBuffer>> | undefined;
  #writable: WritableStream<Uint8Array> | undefined;

  constructor(resource: Resource) {
    if (!(resource instanceof Resource)) {
      throw new TypeError(
        "'Deno.FsFile' cannot be constructed, use 'Deno.open()' or 'Deno.openSync()' instead",
      );
    }
    this.#resource = resource;
  }

  get readable(): ReadableStream<Uint8Array<ArrayBuffer>> {
    return this.#readable ??= readableOf(this.#resource);
  }

  get writable(): WritableStream<Uint8Array> {
    return this.#writable ??= writableOf(this.#resource);
  }

  async read(buffer: Uint8Array): Promise<number | null> {
    return buffer.length === 0 ? 0 : await this.#resource.later(reading(buffer));
  }

  readSync(buffer: Uint8Array): number | null {
    return buffer.length === 0 ? 0 : this.#resource.now(reading(buffer));
  }

  async write(data: Uint8Array): Promise<number> {
    return await this.#resource.later(writing(data));
  }

  writeSync(data: Uint8Array): number {
    return this.#resource.now(writing(data));
  }

  async seek(offset: number | bigint, whence: Deno.SeekMode): Promise<number> {
    return await this.#resource.later(seeking(offset, whence));
  }

  seekSync(offset: number | bigint, whence: Deno.SeekMode): number {
    return this.#resource.now(seeking(offset, whence));
  }

  async truncate(length?: number): Promise<void> {
    return await this.#resource.later(truncating(length)) as unknown as void;
  }

  truncateSync(length?: number): void {
    return this.#resource.now(truncating(length)) as unknown as void;
  }

  stat(): Promise<Deno.FileInfo> {
    return this.#resource.later(describe);
  }

  statSync(): Deno.FileInfo {
    return this.#resource.now(describe);
  }

  sync(): Promise<void> {
    return this.#resource.later((fd) => insist("", FS_CALLS.fsync, fd));
  }

  syncSync(): void {
    this.#resource.now((fd) => insist("", FS_CALLS.fsync, fd));
  }

  syncData(): Promise<void> {
    return this.#resource.later((fd) => insist("", FS_CALLS.fdatasync, fd));
  }

  syncDataSync(): void {
    this.#resource.now((fd) => insist("", FS_CALLS.fdatasync, fd));
  }

  utime(atime: Time, mtime: Time): Promise<void> {
    return this.#resource.later(stamping(atime, mtime));
  }

  utimeSync(atime: Time, mtime: Time): void {
    this.#resource.now(stamping(atime, mtime));
  }

  lock(exclusive?: boolean): Promise<void> {
    return this.#resource.later((fd) => lockSoon(fd, lockType(exclusive)));
  }

  lockSync(exclusive?: boolean): void {
    this.#resource.now((fd) => must("", FS_CALLS.flock, fd, lockType(exclusive)));
  }

  tryLock(exclusive?: boolean): Promise<boolean> {
    return this.#resource.later((fd) => tryLock(fd, lockType(exclusive)));
  }

  tryLockSync(exclusive?: boolean): boolean {
    return this.#resource.now((fd) => tryLock(fd, lockType(exclusive)));
  }

  unlock(): Promise<void> {
    return this.#resource.later((fd) => must("", FS_CALLS.flock, fd, LOCK_UN));
  }

  unlockSync(): void {
    this.#resource.now((fd) => must("", FS_CALLS.flock, fd, LOCK_UN));
  }

  isTerminal(): boolean {
    return false;
  }

  setRaw(): void {
    throw new errors.BadResource("ENOTTY: Not a typewriter");
  }

  close(): void {
    this.#resource.close();
  }

  [Symbol.dispose](): void {
    this.#resource.closeIfOpen();
  }
}

if (globalThis.Deno) Object.setPrototypeOf(FsFile.prototype, Deno.FsFile.prototype);

function checkOpenOptions(options: NonNullable<Options>): void {
  if (!Object.values(options).includes(true)) {
    throw new Error("'options' requires at least one option to be true");
  }
  if (options.truncate && !options.write) {
    throw new Error("'truncate' option requires 'write' to be true");
  }
  if ((options.create || options.createNew) && !options.write && !options.append) {
    throw new Error("'create' or 'createNew' options require 'write' or 'append' to be true");
  }
}

/** Here alone, a mode is clamped. */
function modeOf(given: unknown): number {
  if (typeof given !== "number") {
    throw new TypeError("expected type `v8::data::Number`, got `v8::data::Value`");
  }
  return Math.min(Math.max(given, 0), 2 ** 32 - 1) & 0o777;
}

export function* open(binding: Binding, given: unknown, options: Options): Steps<FsFile> {
  const caller = binding.caller();
  if (options) checkOpenOptions(options);
  const mode = modeOf(options?.mode ?? 0o666);
  const [path, what] = target(binding, "open", given);
  const fd = yield* openFile(what, path, flagsOf(options ?? {}, what), mode);
  return new FsFile(new Resource(caller, fd));
}

export function create(binding: Binding, given: unknown): Steps<FsFile> {
  return open(binding, given, { read: true, write: true, truncate: true, create: true });
}
