/** Files as memory: the filesystem's half of mmap and of exec. */
import { cause, Failure, type Result } from "../kernel/base/failure.ts";
import { fileForbids, map, unaligned } from "../kernel/memory/mapping.ts";
import { MAP_ANONYMOUS, MAP_PRIVATE, MAP_SHARED, PROT_WRITE } from "../kernel/memory/mman.ts";
import type { Op } from "../kernel/sched/op.ts";
import { X_OK } from "./constants.ts";
import { type Inode, RegularFile, typeName } from "./inode.ts";
import { checkAccess } from "./permissions.ts";
import type { FsProcess } from "./vfs.ts";
import { lookup } from "./walk.ts";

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
const beingWritten = cause("ETXTBSY", "open-for-writing", () => "the file is open for writing");

export function* mmap(
  caller: FsProcess,
  address: number,
  length: number,
  protection: number,
  flags: number | undefined,
  fd: number,
  offset: number,
): Op<Result<number>> {
  flags ??= fd < 0 ? MAP_PRIVATE | MAP_ANONYMOUS : MAP_PRIVATE;
  if (offset < 0 || offset % caller.kernel.pageSize !== 0) return unaligned(offset);
  if (flags & MAP_ANONYMOUS) return yield* map(caller, address, length, protection, flags);
  const file = caller.descriptors.get(fd);
  if (file instanceof Failure) return file;
  if (!file.readable) return fileForbids("reading");
  if (file.channel?.mapsZeros) {
    if (flags & MAP_SHARED && protection & PROT_WRITE && !file.writable) {
      return fileForbids("writing");
    }
    return yield* map(caller, address, length, protection, flags);
  }
  if (!(file.inode instanceof RegularFile)) return notMappable(file.inode);
  file.retain();
  try {
    return yield* map(caller, address, length, protection, flags, {
      file,
      object: file.inode.data,
      offset,
    });
  } finally {
    file.release();
  }
}

/** The file that exec would run. */
export function findExecutable(caller: FsProcess, path: string): Result<Inode> {
  const inode = lookup(caller, path);
  if (inode instanceof Failure) return inode;
  if (!(inode instanceof RegularFile)) return notExecutable(inode);
  const written = inode.openFiles.some((file) => file.writable);
  return checkAccess(caller.credentials, inode, X_OK) ?? (written ? beingWritten() : inode);
}
