/** Files as memory: the filesystem's half of mmap and of exec. */
import { cause } from "../kernel/base/failure.ts";
import { fileForbids, unaligned } from "../kernel/memory/mapping.ts";
import {
  MAP_ANONYMOUS,
  MAP_PRIVATE,
  MAP_SHARED,
  PROT_EXEC,
  PROT_WRITE,
} from "../kernel/memory/mman.ts";
import { map } from "../kernel/memory/mmap.ts";
import type { MayWait } from "../kernel/sched/op.ts";
import { X_OK } from "./constants.ts";
import { holding, withFile } from "./holding.ts";
import { type Inode, RegularFile, typeName } from "./inode.ts";
import { withInode } from "./lookup.ts";
import type { Mount } from "./mount.ts";
import { checkAccess, checkRunnable } from "./permissions.ts";
import type { FsProcess } from "./vfs.ts";

const notMappable = cause(
  "ENODEV",
  "not-mappable",
  (inode: Inode) => `${typeName(inode.type)} cannot be mapped`,
);
const notExecutable = cause(
  "EACCES",
  "not-executable",
  (inode: Inode) => `${typeName(inode.type)} cannot be executed`,
);
const wraps = cause("EOVERFLOW", "range-wraps", () => "the mapping reaches past the last offset");
const mappedNoexec = cause("EPERM", "noexec", (mount: Mount) => `${mount.title} is mounted noexec`);
const beingWritten = cause("ETXTBSY", "open-for-writing", () => "the file is open for writing");

export function mmap(
  caller: FsProcess,
  address: number,
  length: number,
  protection: number,
  flags: number | undefined,
  fd: number,
  offset: number,
): MayWait<number> {
  const given = flags ?? (fd < 0 ? MAP_PRIVATE | MAP_ANONYMOUS : MAP_PRIVATE);
  if (offset % caller.kernel.pageSize !== 0) return unaligned(offset);
  if (given & MAP_ANONYMOUS) return map(caller, address, length, protection, given);
  return withFile(caller, fd, (file) => {
    if (offset < 0 || (offset > 0 && offset + length >= 2 ** 63)) return wraps();
    if (!file.readable) return fileForbids("reading");
    if (protection & PROT_EXEC && !file.executable) return mappedNoexec(file.inode.mount);
    if (file.channel?.mapsZeros) {
      const writes = given & MAP_SHARED && protection & PROT_WRITE;
      if (writes && !file.writable) return fileForbids("writing");
      return map(caller, address, length, protection, given);
    }
    if (!(file.inode instanceof RegularFile)) return notMappable(file.inode);
    file.markAccessed();
    const window = { file, object: file.inode.data, offset };
    return map(caller, address, length, protection, given, window);
  });
}

/** A file that processes are running. While any does, nobody may write it. */
export class Program {
  constructor(readonly file: RegularFile) {}

  retain(): void {
    this.file.runners++;
    this.file.retain();
  }

  release(): void {
    this.file.runners--;
    this.file.release();
  }
}

/** Uses the file that exec would run. */
export function withExecutable(
  caller: FsProcess,
  path: string,
  use: (program: Program) => MayWait<void>,
): MayWait<void> {
  return withInode(caller, path, (inode) => {
    if (!(inode instanceof RegularFile)) return notExecutable(inode);
    const denied = checkRunnable(inode) ?? checkAccess(caller.credentials, inode, X_OK);
    if (denied) return denied;
    if (inode.openFiles.some((file) => file.writable)) return beingWritten();
    const program = new Program(inode);
    return holding(program, use(program));
  });
}
