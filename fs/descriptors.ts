/** The table of descriptors, which name open files. */
import { badArgument, cause, Failure, type Result } from "../kernel/base/failure.ts";
import type { Site } from "../kernel/sched/mishaps.ts";
import { O_CLOEXEC, O_PATH } from "./constants.ts";
import { checkFlags } from "./lookup.ts";
import type { OpenFile } from "./open_file.ts";
import type { FsProcess } from "./vfs.ts";

export type { OpenFile };

export const notOpen = cause("EBADF", "not-open", (fd: number) => `descriptor ${fd} is not open`);
const onlyPath = cause(
  "EBADF",
  "descriptor-mode",
  (fd: number) => `descriptor ${fd} has O_PATH, and so only holds a place`,
);
const tableFull = cause(
  "EMFILE",
  "too-many-open",
  (most: number) => `the process has no free descriptor below ${most}, which is the limit`,
);

export class Descriptors {
  /** The processes that share it. */
  users = 1;
  readonly files: (OpenFile | undefined)[] = [];
  /** By descriptor. */
  #closeOnExec: boolean[] = [];
  /** No descriptor below this is free. */
  #lowest = 0;

  /** `most` is the soft RLIMIT_NOFILE. */
  constructor(public most: number) {}

  copy(): Descriptors {
    const copy = new Descriptors(this.most);
    for (const file of this.files) {
      file?.retain();
      copy.files.push(file);
    }
    copy.#closeOnExec = this.#closeOnExec.slice();
    return copy;
  }

  /** The file that `fd` names now. A call that may sleep takes it through `withFile`. */
  get(fd: number): Result<OpenFile> {
    return this.files[fd] ?? notOpen(fd);
  }

  /** As `get`, for the calls that a descriptor with O_PATH cannot serve. */
  opened(fd: number): Result<OpenFile> {
    const file = this.files[fd];
    if (file === undefined) return notOpen(fd);
    return file.flags & O_PATH ? onlyPath(fd) : file;
  }

  nextFree(least = 0): Result<number> {
    while (this.files[this.#lowest] !== undefined) this.#lowest++;
    let fd = Math.max(least, this.#lowest);
    while (this.files[fd] !== undefined) fd++;
    return fd < this.most ? fd : tableFull(this.most);
  }

  /** Takes over one reference to `file`, and gives it the lowest free descriptor from `least`. */
  install(file: OpenFile, closeOnExec: boolean, least = 0): Result<number> {
    const fd = this.nextFree(least);
    if (fd instanceof Failure) file.release();
    else {
      this.files[fd] = file;
      this.#closeOnExec[fd] = closeOnExec;
    }
    return fd;
  }

  closesOnExec(fd: number): boolean {
    return this.#closeOnExec[fd] ?? false;
  }

  setCloseOnExec(fd: number, closes: boolean): void {
    this.#closeOnExec[fd] = closes;
  }

  close(fd: number): Failure | void {
    const file = this.get(fd);
    if (file instanceof Failure) return file;
    this.files[fd] = undefined;
    this.#closeOnExec[fd] = false;
    this.#lowest = Math.min(this.#lowest, fd);
    // POSIX has a process lose its record locks when it closes any descriptor of the file.
    if ((file.flags & O_PATH) === 0) file.inode.locks?.release(this);
    file.release();
  }

  closeForExec(): void {
    this.#closeOnExec.forEach((closes, fd) => {
      if (closes) this.close(fd);
    });
  }

  leave(): void {
    if (--this.users > 0) return;
    // Linux lets go of the highest first.
    for (let fd = this.files.length - 1; fd >= 0; fd--) if (this.files[fd]) this.close(fd);
  }
}

export function close(caller: FsProcess, fd: number): Failure | void {
  return caller.descriptors.close(fd);
}

/** The descriptor that a call is about to take: the lowest free one from `least`. */
export function claimDescriptor(
  { descriptors, kernel }: FsProcess,
  least = 0,
  site: Site = "descriptor",
): Result<number> {
  const fd = descriptors.nextFree(least);
  return fd instanceof Failure ? fd : kernel.mishaps?.at(site) ?? fd;
}

export function dup(caller: FsProcess, fd: number, least = 0, closeOnExec = false): Result<number> {
  const file = caller.descriptors.get(fd);
  if (file instanceof Failure) return file;
  const free = claimDescriptor(caller, least, "duplicate");
  if (free instanceof Failure) return free;
  file.retain();
  return caller.descriptors.install(file, closeOnExec, free);
}

export function dup2(caller: FsProcess, fd: number, target: number): Result<number> {
  if (target !== fd) return dup3(caller, fd, target, 0);
  const file = caller.descriptors.get(fd);
  return file instanceof Failure ? file : fd;
}

export function dup3(
  { descriptors }: FsProcess,
  fd: number,
  target: number,
  flags: number,
): Result<number> {
  const refusal = checkFlags(flags, O_CLOEXEC);
  if (refusal) return refusal;
  if (target === fd) return badArgument("the two descriptors are the same");
  const file = descriptors.get(fd);
  if (file instanceof Failure) return file;
  if (target < 0 || target >= descriptors.most) return notOpen(target);

  file.retain();
  descriptors.close(target);
  descriptors.files[target] = file;
  descriptors.setCloseOnExec(target, flags !== 0);
  return target;
}
