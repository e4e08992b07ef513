/** The calls on extended attributes. */
import { AttributeCalls, byDescriptor, byLink, byPath, type Find } from "../../../fs/xattrs.ts";
import { type Call, call, type Table } from "../call.ts";
import { bits, data, fd, optional, type Param, text } from "../params.ts";
import { GIVES_BYTES, name } from "./params.ts";

/** The other forms of `setxattr`, `getxattr` and `listxattr`, and removal. */
export interface XattrCalls {
  /** Removes an extended attribute. */
  removexattr(path: string, name: string): void;
  /** As `setxattr`, for a symbolic link itself. */
  lsetxattr(path: string, name: string, value: string | Uint8Array, flags?: number): void;
  /** As `getxattr`, for a symbolic link itself. */
  lgetxattr(path: string, name: string): Uint8Array;
  /** As `listxattr`, for a symbolic link itself. */
  llistxattr(path: string): string[];
  /** As `removexattr`, for a symbolic link itself. */
  lremovexattr(path: string, name: string): void;
  /** As `setxattr`, for an open file. */
  fsetxattr(fd: number, name: string, value: string | Uint8Array, flags?: number): void;
  /** As `getxattr`, for an open file. */
  fgetxattr(fd: number, name: string): Uint8Array;
  /** As `listxattr`, for an open file. */
  flistxattr(fd: number): string[];
  /** As `removexattr`, for an open file. */
  fremovexattr(fd: number, name: string): void;
}

interface Form {
  readonly set: Call<void>;
  readonly get: Call<Uint8Array>;
  readonly list: Call<string[]>;
  readonly remove: Call<void>;
}

const key = text("name");
const flags = optional(bits("flags", /^XATTR_/), 0);

function form<Subject>(prefix: string, subject: Param<Subject>, find: Find<Subject>): Form {
  const { set, get, list, remove } = new AttributeCalls(find);
  return {
    set: call(`${prefix}setxattr`, [subject, key, data, flags], set),
    get: call(`${prefix}getxattr`, [subject, key], get, GIVES_BYTES),
    list: call(`${prefix}listxattr`, [subject], list),
    remove: call(`${prefix}removexattr`, [subject, key], remove),
  };
}

export const OF_PATH = form("", name, byPath);
const OF_LINK = form("l", name, byLink);
const OF_DESCRIPTOR = form("f", fd, byDescriptor);

export const XATTR_CALLS: Table<XattrCalls> = {
  removexattr: OF_PATH.remove,
  lsetxattr: OF_LINK.set,
  lgetxattr: OF_LINK.get,
  llistxattr: OF_LINK.list,
  lremovexattr: OF_LINK.remove,
  fsetxattr: OF_DESCRIPTOR.set,
  fgetxattr: OF_DESCRIPTOR.get,
  flistxattr: OF_DESCRIPTOR.list,
  fremovexattr: OF_DESCRIPTOR.remove,
};
