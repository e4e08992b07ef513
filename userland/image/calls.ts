/** What an image needs of the kernel, and how its refusals reach whoever wrote the input. */
import { checkFunction, checkObject } from "../../kernel/base/check.ts";
import type { ErrorCode } from "../../kernel/base/errno.ts";
import { InputError } from "../../kernel/base/input_error.ts";
import type { FileSource } from "../../kernel/memory/page_object.ts";
import type { Status } from "../../fs/inspect.ts";

/** The calls that fill and read an image. Pass `machine.init.fs`, on a machine of dialect linux. */
export interface ImageFs {
  /** Makes a device node, FIFO or socket. */
  mknod(path: string, mode: number, dev: number): void;
  /** Makes a directory. */
  mkdir(path: string, mode: number): void;
  /** Makes a symbolic link. */
  symlink(target: string, path: string): void;
  /** Makes a hard link. */
  link(oldPath: string, newPath: string): void;
  /** Removes a name. */
  unlink(path: string): void;
  /** Removes an empty directory. */
  rmdir(path: string): void;
  /** Describes a file. */
  stat(path: string): Status;
  /** Describes a file or a symbolic link. */
  lstat(path: string): Status;
  /** Reads a symbolic link. */
  readlink(path: string): string;
  /** Lists a directory, in the order of the names' bytes. */
  readdir(path: string): string[];
  /** Sets a file's mode. */
  chmod(path: string, mode: number): void;
  /** Sets the mode of a file or a symbolic link. */
  lchmod(path: string, mode: number): void;
  /** Sets a file's owner. */
  chown(path: string, uid: number, gid: number): void;
  /** Sets the owner of a file or a symbolic link. */
  lchown(path: string, uid: number, gid: number): void;
  /** Sets the times of a file or a symbolic link. */
  lutimes(path: string, atimeNs: number, mtimeNs: number): void;
  /** Sets an extended attribute. */
  setxattr(path: string, name: string, value: Uint8Array): void;
  /** Reads an extended attribute. */
  getxattr(path: string, name: string): Uint8Array;
  /** Lists the extended attributes. */
  listxattr(path: string): string[];
  /** Opens a file. */
  open(path: string, flags: number, mode?: number): number;
  /** Closes a file. */
  close(fd: number): void;
  /** Reads part of an open file. */
  pread(fd: number, count: number, offset: number): Uint8Array;
  /** Gives an empty file its contents. */
  attach(fd: number, source: FileSource): void;
}

/** Something that was left out, or that may not have come out as its author meant. */
export interface ImageWarning {
  /** What happened, and to which file. */
  readonly message: string;
  /** The line of the table or list, from 1. */
  readonly line?: number;
}

export function checkFs(fs: ImageFs): ImageFs {
  checkFunction("fs.mknod", checkObject("fs", fs).mknod);
  return fs;
}

/** The code of a failed system call; nothing for any other error. */
export function codeOf(error: unknown): ErrorCode | undefined {
  return error instanceof Error && error.name === "SyscallError"
    ? (error as Error & { code: ErrorCode }).code
    : undefined;
}

/** What a call returns, or nothing if its path leads nowhere. */
export function ifPresent<T>(call: () => T): T | undefined {
  try {
    return call();
  } catch (error) {
    const code = codeOf(error);
    if (code === "ENOENT" || code === "ENOTDIR" || code === "ELOOP") return undefined;
    throw error;
  }
}

/** Makes a failed call the fault of the input, at `line`. Other errors pass unchanged. */
export function blameInput(error: unknown, line?: number): unknown {
  const unplaced = error instanceof InputError && error.line === undefined;
  return unplaced || codeOf(error) ? new InputError((error as Error).message, line) : error;
}
