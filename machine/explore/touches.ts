/**
 * Which kernel objects a call is about to touch, from its arguments and the machine's state. It
 * errs on the side of more: a call that is not described here may touch anything.
 *
 * The clock, the caches and the counter of inode numbers are left out, since every call moves one
 * of them. So are descriptor numbers, for ordinary code that takes them as they come.
 */
import { Failure } from "../../kernel/base/failure.ts";
import { decode, encode } from "../../kernel/base/text.ts";
import { NO_FRAME } from "../../kernel/memory/frames.ts";
import { O_CREAT, O_TMPFILE, O_TRUNC } from "../../fs/constants.ts";
import { AT_FDCWD } from "../../fs/flags.ts";
import { Directory, type Inode, Symlink } from "../../fs/inode.ts";
import type { Mount } from "../../fs/mount.ts";
import { nameOf } from "../../fs/names.ts";
import type { OpenFile } from "../../fs/open_file.ts";
import { uncovered } from "../../fs/walk.ts";
import type { CallJob } from "../faces/task_port.ts";
import type { Proc } from "../system.ts";
import type { Footprint, Use } from "./footprint.ts";

/** What a call does to the files that it is given: looks at them, changes them, or their names. */
type Effect = "looks" | "changes" | "renames";

const words = (text: string): string[] => text.split(" ");
const each = (effect: Effect, names: string): [string, Effect][] =>
  words(names).map((name) => [name, effect]);

const EFFECTS: ReadonlyMap<string, Effect> = new Map([
  ...each("looks", "stat lstat fstat fstatat access faccessat readlink readlinkat lseek"),
  ...each("looks", "readdir freaddir getdents read pread readv preadv read_file read_text_file"),
  ...each("looks", "getxattr lgetxattr fgetxattr listxattr llistxattr flistxattr"),
  ...each("changes", "write pwrite writev pwritev truncate ftruncate fallocate copy_file_range"),
  ...each("changes", "chmod fchmod lchmod fchmodat chown fchown lchown fchownat flock"),
  ...each("changes", "utimes lutimes utimensat futimens fsync fdatasync"),
  ...each("changes", "setxattr lsetxattr fsetxattr removexattr lremovexattr fremovexattr"),
  ...each("renames", "mknod mknodat mkfifo mkdir mkdirat symlink symlinkat link linkat"),
  ...each("renames", "unlink unlinkat rmdir rename renameat2 write_file"),
]);

/** What these read is changed only by calls that may touch anything. */
const TOUCH_NOTHING = words("getuid geteuid getgid getegid getgroups sleep");

/** A node with fewer free frames than this might run out, which makes all allocations race. */
const FRAMES_AMPLE = 4096;
/** The same for the descriptors that a process has left. */
const DESCRIPTORS_AMPLE = 256;

/** `mayBeCut` says that the order in which changes reach a disk could come to matter. */
export function markTouches(job: CallJob, footprint: Footprint, mayBeCut: boolean): void {
  const { name } = job.call;
  const touches = new Touches(job, footprint, mayBeCut);
  const effect = EFFECTS.get(name);
  if (effect) touches.files(effect);
  else if (name === "open" || name === "openat") touches.open();
  else if (name === "close") touches.close();
  else if (name === "load" || name === "store") touches.byte(name === "load" ? "read" : "write");
  else if (!TOUCH_NOTHING.includes(name)) footprint.touchAll();
}

class Touches {
  readonly #caller: Proc;

  constructor(readonly job: CallJob, readonly footprint: Footprint, readonly mayBeCut: boolean) {
    this.#caller = job.caller;
  }

  /** Every path and descriptor among the arguments. */
  files(effect: Effect): void {
    const { call, args } = this.job;
    let start: Inode | undefined = this.#caller.cwd.directory;
    for (const [i, { name, isPath }] of call.params.entries()) {
      const value = args[i];
      if (/dirFd$/i.test(name)) {
        start = value === AT_FDCWD ? this.#caller.cwd.directory : this.#file(value, "read")?.inode;
      } else if (name.startsWith("fd")) {
        const file = this.#file(value, "write");
        if (file) this.#inode(file.inode, effect);
      } else if (isPath && typeof value !== "string") this.footprint.touchAll();
      else if (isPath && name !== "target" && start) this.#path(start, value as string, effect);
    }
    // A conflict between locks depends on who waits for whom, across all files.
    if (call.name === "flock") this.footprint.touch("locks", "write");
  }

  open(): void {
    const { call, args, intercepted } = this.job;
    const flags = args[call.params.findIndex(({ name }) => name === "flags")] as number;
    const makesUnnamed = (flags & O_TMPFILE) === O_TMPFILE;
    if (flags & O_CREAT) this.files("renames");
    else this.files(flags & O_TRUNC || makesUnnamed ? "changes" : "looks");
    const { descriptors } = this.#caller;
    const mayRunOut = descriptors.most - descriptors.files.length < DESCRIPTORS_AMPLE;
    if (intercepted && !mayRunOut) return this.footprint.touch(this.#table, "add");
    const fd = descriptors.nextFree();
    this.footprint.touch(this.#table, "write");
    if (typeof fd === "number") this.footprint.touch(`${this.#table} ${fd}`, "write");
  }

  close(): void {
    const file = this.#file(this.job.args[0], "write");
    this.footprint.touch(this.#table, "add");
    if (file === undefined) return;
    const { locks, nlink } = file.inode;
    this.#inode(file.inode, locks !== undefined || nlink === 0 ? "changes" : "looks");
  }

  /** An access to anonymous memory, of a page that is ready for it or is the caller's to make. */
  byte(use: Use): void {
    const { kernel, space, policy } = this.#caller;
    const address = this.job.args[0] as number;
    const page = kernel.pageOf(address);
    const region = space.regions.at(page);
    const ready = space.entries.allows(space.find(page), use === "write");
    const frame = space.frameAt(page);
    const isFresh = frame === NO_FRAME && !region?.object && !region?.policy && !policy;
    if (!region || region.file || kernel.frames.watchOf(frame) !== 0 || !(ready || isFresh)) {
      return this.footprint.touchAll();
    }
    const owner = region.object ? `object ${region.object.id}` : `space ${space.id}`;
    const key = `${owner} page ${page + region.bias}`;
    this.footprint.touch(key, ready ? "read" : "write");
    this.footprint.touch(`${key} byte ${address % kernel.pageSize}`, use);
    if (!ready) this.#allocates();
  }

  get #table(): string {
    const { descriptors, pid } = this.#caller;
    return descriptors.users > 1 ? "shared descriptors" : `descriptors of ${pid}`;
  }

  #file(fd: unknown, use: Use): OpenFile | undefined {
    const file = this.#caller.descriptors.get(fd as number);
    if (file instanceof Failure) return void this.footprint.touchAll();
    this.footprint.touch(`${this.#table} ${fd}`, "read");
    this.footprint.touch(`open file ${file.id}`, use);
    return file;
  }

  /** All that a walk could look at, whatever it is allowed to and whichever links it follows. */
  #path(start: Inode, path: string, effect: Effect): void {
    const { vfs, kernel } = this.#caller;
    const names = componentsOf(path);
    let at = path.startsWith("/") ? vfs.root : start;
    for (let links = 0; names.length > 0 && at instanceof Directory;) {
      const name = names.shift()!;
      this.#search(at);
      if (name === ".") continue;
      if (name === "..") return this.footprint.touchAll();
      const isLast = names.length === 0;
      const found = this.#entry(at, name, isLast && effect === "renames");
      if (found === undefined) return;
      if (found instanceof Symlink) {
        this.#inode(found, isLast ? effect : "looks");
        if (++links > kernel.dialect.symlinksMax) return;
        names.unshift(...componentsOf(found.target));
        if (found.target.startsWith("/")) at = vfs.root;
      } else at = found instanceof Directory ? uncovered(found) : found;
    }
    // Where a directory is decides what ".." means, and what may be moved into it.
    const moves = at instanceof Directory && this.job.call.name.startsWith("rename");
    if (moves) this.footprint.touchAll();
    this.#inode(at, effect);
  }

  #search(directory: Directory): void {
    this.#mount(directory.mount);
    if (directory.deferred) this.footprint.touchAll();
    this.footprint.touch(keyOf(directory), "read");
  }

  #entry(directory: Directory, name: string, changes: boolean): Inode | undefined {
    this.footprint.touch(`${keyOf(directory)} entry ${name}`, changes ? "write" : "read");
    if (changes) {
      this.footprint.touch(`${keyOf(directory)} entries`, "add");
      this.#accounts(directory.mount);
    }
    return directory.entries.get(nameOf(name));
  }

  #inode(inode: Inode, effect: Effect): void {
    this.#mount(inode.mount);
    // Even to open or read a FIFO changes it. A driver is the user's own code.
    if (inode.type === "chr" || inode.type === "blk") this.footprint.touchAll();
    const use = effect === "looks" && inode.type !== "fifo" ? "read" : "write";
    this.footprint.touch(keyOf(inode), use);
    if (inode instanceof Directory) this.footprint.touch(`${keyOf(inode)} entries`, use);
    if (effect !== "looks") this.#accounts(inode.mount);
  }

  /** A watcher hears of everything, and on a slow mount a walk goes on from where it slept. */
  #mount({ watchers, options }: Mount): void {
    if (watchers !== undefined || options.latencyNs > 0) this.footprint.touchAll();
  }

  /** The order of changes counts where room may run out, and on a disk, which keeps that order. */
  #accounts({ id, options }: Mount): void {
    const { blocks, inodes, size, quotas, disk } = options;
    const limited = [blocks, inodes, size].some((limit) => limit !== Infinity) || quotas.length > 0;
    if (limited || (disk && this.mayBeCut)) this.footprint.touch(`mount ${id}`, "write");
    this.#allocates();
  }

  #allocates(): void {
    const { capacity, used } = this.#caller.kernel.frames;
    const scarce = capacity.some((frames, node) =>
      frames > 0 && frames - used[node] < FRAMES_AMPLE
    );
    if (scarce) this.footprint.touch("frames", "write");
  }
}

function keyOf({ mount, ino }: Inode): string {
  return `inode ${mount.id}:${ino}`;
}

function componentsOf(path: string): string[] {
  return decode(encode(path)).split("/").filter((name) => name !== "");
}
