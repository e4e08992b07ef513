// Archives made entry by entry, as no writer of ours would make them.
import { Buffer } from "node:buffer";
import { S_IFCHR, S_IFDIR, S_IFIFO, S_IFLNK, S_IFREG } from "@kernlet/kernlet/fs";
import { checksumOf, packRecord } from "../../../userland/image/tar_header.ts";

export const TIME = 1_600_000_000;

export interface Item {
  name: string;
  /** With the type. */
  mode: number;
  data?: string | Uint8Array;
  target?: string;
  owner?: number;
  minor?: number;
  mtime?: number;
  /** For cpio. */
  ino?: number;
  nlink?: number;
  /** For tar. */
  flag?: string;
  size?: number;
  pax?: [key: string, value: string][];
}

type More = Partial<Item>;

export function dir(name: string, mode = 0o755, more: More = {}): Item {
  return { name, mode: S_IFDIR | mode, flag: "5", ...more };
}

export function file(name: string, data: Item["data"] = "", more: More = {}): Item {
  return { name, mode: S_IFREG | 0o644, flag: "0", data, ...more };
}

export function symlink(name: string, target: string, more: More = {}): Item {
  return { name, mode: S_IFLNK | 0o777, flag: "2", target, ...more };
}

export function hardLink(name: string, target: string, more: More = {}): Item {
  return file(name, "", { flag: "1", target, ...more });
}

/** A character device whose major is 1. */
export function node(name: string, minor: number, mode = 0o600, more: More = {}): Item {
  return { name, mode: S_IFCHR | mode, flag: "3", minor, ...more };
}

export function fifo(name: string, more: More = {}): Item {
  return { name, mode: S_IFIFO | 0o600, flag: "6", ...more };
}

function padded(bytes: Uint8Array, unit: number) {
  return Buffer.concat([bytes, Buffer.alloc((unit - bytes.length % unit) % unit)]);
}

/** newc entries, with no trailer. */
export function cpioEntries(...items: Item[]): Buffer {
  return Buffer.concat(items.flatMap((item) => {
    const { mode, owner = 0, minor = 0, mtime = TIME, ino = 0, nlink = 1 } = item;
    const name = Buffer.from(`${item.name}\0`);
    const data = Buffer.from(item.target ?? item.data ?? "");
    const device = [minor > 0 ? 1 : 0, minor];
    const fields = [ino, mode, owner, owner, nlink, mtime, data.length, 0, 0, ...device];
    const digits = [...fields, name.length, 0].map((field) => field.toString(16).padStart(8, "0"));
    const header = Buffer.from(`070701${digits.join("")}`);
    return [padded(Buffer.concat([header, name]), 4), padded(data, 4)];
  }));
}

export function cpio(...items: Item[]): Buffer {
  return padded(cpioEntries(...items, { name: "TRAILER!!!", mode: 0 }), 512);
}

/** Gives a tar header the checksum that its bytes call for. */
export function seal(header: Buffer): Buffer {
  header.write(`${checksumOf(header).toString(8).padStart(6, "0")}\0 `, 148);
  return header;
}

/** ustar entries, with no end blocks. */
export function tarEntries(...items: Item[]): Buffer {
  return Buffer.concat(items.flatMap((item) => {
    const { name, mode, flag = "0", target = "", owner = 0, minor = 0, mtime = TIME, pax } = item;
    const data = Buffer.from(item.data ?? "");
    const header = Buffer.alloc(512);
    const size = item.size ?? data.length;
    const numbers = { 100: mode & 0o7777, 108: owner, 116: owner, 124: size, 136: mtime };
    for (const [at, value] of Object.entries({ ...numbers, 329: 1, 337: minor })) {
      header.write(value.toString(8), Number(at));
    }
    header.write(name, 0, 100);
    header.write(flag, 156);
    header.write(target, 157, 100);
    header.write("ustar\x0000", 257);
    const records = pax?.map(([key, value]) => packRecord(key, Buffer.from(value)));
    const before = records ? [tarEntries(file("pax", Buffer.concat(records), { flag: "x" }))] : [];
    return [...before, seal(header), padded(data, 512)];
  }));
}

export function tar(...items: Item[]): Buffer {
  return Buffer.concat([tarEntries(...items), Buffer.alloc(1024)]);
}

/** An initrd with kernel parameters after it, as the kernel's `bootconfig -a` puts them. */
export function withBootconfig(initrd: Uint8Array, text: string): Buffer {
  const whole = padded(Buffer.concat([initrd, Buffer.from(`${text}\0`)]), 4);
  const numbers = Buffer.alloc(8);
  numbers.writeUInt32LE(whole.length - initrd.length, 0);
  numbers.writeUInt32LE(Buffer.from(text).reduce((sum, byte) => sum + byte, 0), 4);
  return Buffer.concat([whole, numbers, Buffer.from("#BOOTCONFIG\n")]);
}
