// What the tests of images share.
import { Buffer } from "node:buffer";
import { spawnSync } from "node:child_process";
import { assert, assertEquals } from "@std/assert";
import { type FsCalls, Machine } from "@kernlet/kernlet";
import {
  type ArchiveOptions,
  loadArchive,
  major,
  makedev,
  minor,
  S_IFBLK,
  S_IFCHR,
  writeArchive,
} from "@kernlet/kernlet/fs";
import { ByteReader } from "../../../userland/io/byte_reader.ts";

export function emptyFs(): FsCalls {
  return Machine.builder().dialect("linux").build().init.fs;
}

export function pathsOf(fs: FsCalls, top = ""): string[] {
  return fs.readdir(top || "/").map((name) => `${top}/${name}`)
    .flatMap((path) => [path, ...fs.lstat(path).type === "dir" ? pathsOf(fs, path) : []]);
}

const LETTERS = { reg: "f", dir: "d", lnk: "l", fifo: "p", chr: "c", blk: "b", sock: "s" };

/** A line of a sample's `.expected`: path, type, mode, owner, group, major and minor. */
export function lineOf(fs: FsCalls, path: string): string {
  const { type, mode, uid, gid, rdev } = fs.lstat(path);
  const numbers = type === "chr" || type === "blk" ? `${major(rdev)} ${minor(rdev)}` : "- -";
  return `${path} ${LETTERS[type]} ${mode.toString(8).padStart(4, "0")} ${uid} ${gid} ${numbers}` +
    (type === "lnk" ? ` -> ${fs.readlink(path)}` : "");
}

export function linesOf(fs: FsCalls): string[] {
  return pathsOf(fs).sort().map((path) => lineOf(fs, path));
}

/** `linesOf`, with link counts and contents too. */
export function everything(fs: FsCalls): string[] {
  return pathsOf(fs).map((path) => {
    const { type, nlink } = fs.lstat(path);
    const contents = type === "reg" ? Buffer.from(fs.readFile(path)).toString("base64") : "";
    return `${lineOf(fs, path)} ${nlink} ${contents}`;
  });
}

export function bytesOf(fs: FsCalls, options: ArchiveOptions): Buffer {
  return Buffer.concat([...writeArchive(fs, options)]);
}

/** The filesystem that an archive unpacks to, which must take no warning. */
export async function opened(archive: Uint8Array | Iterable<Uint8Array>): Promise<FsCalls> {
  const fs = emptyFs();
  assertEquals(await loadArchive(fs, archive), []);
  return fs;
}

/** The filesystem that an archive unpacks to, and the warnings' messages. */
export async function loaded(archive: Uint8Array) {
  const fs = emptyFs();
  return { fs, warnings: (await loadArchive(fs, archive)).map(({ message }) => message) };
}

/** All that a decompressor makes of some chunks. */
export async function unpacked(
  unpack: (reader: ByteReader) => AsyncIterable<Uint8Array>,
  chunks: Iterable<Uint8Array>,
): Promise<Buffer> {
  const iterator = chunks[Symbol.iterator]();
  const reader = new ByteReader({ next: () => Promise.resolve(iterator.next()) });
  return Buffer.concat(await Array.fromAsync(unpack(reader)));
}

/** Bytes that do not compress, the same for the same seed. */
export function noise(length: number, seed = 1): Uint8Array {
  return Uint8Array.from({ length }, () => (seed = Math.imul(seed, 1664525) + 1013904223) >>> 24);
}

export const LONG_DIRECTORY = `/${"long-".repeat(30)}`;

/** A tree with one of everything that both formats hold. */
export function awkwardFs(): FsCalls {
  const fs = emptyFs();
  for (const path of ["/bin", "/dev", LONG_DIRECTORY, "/données"]) fs.mkdir(path);
  fs.mknod("/dev/console", S_IFCHR | 0o600, makedev(5, 1));
  fs.mknod("/dev/wide", S_IFBLK | 0o640, makedev(4095, 1048575));
  fs.mkfifo("/dev/initctl");
  fs.writeFile("/bin/busybox", noise(5001));
  fs.chmod("/bin/busybox", 0o4755);
  fs.link("/bin/busybox", "/bin/sh");
  fs.writeFile(`${LONG_DIRECTORY}/${"é".repeat(120)}`, "long\n");
  fs.link(`${LONG_DIRECTORY}/${"é".repeat(120)}`, "/short");
  fs.symlink(`${LONG_DIRECTORY}/missing`, "/far");
  fs.symlink("bin/sh", "/init");
  fs.writeFile("/données/日本 語", "text\n");
  fs.chown("/données/日本 語", 4_000_000_000, 3_000_000);
  fs.writeFile("/empty", "");
  fs.link("/empty", "/void");
  fs.chmod("/données", 0o3775);
  return fs;
}

/** Runs another program, which must succeed. */
export function run(command: string, args: string[], cwd?: string, input?: string | Uint8Array) {
  const env = { ...Deno.env.toObject(), LC_ALL: "C.UTF-8", TZ: "UTC" };
  const { status, stdout, stderr } = spawnSync(command, args, {
    cwd,
    input,
    env,
    maxBuffer: 2 ** 27,
  });
  assertEquals(status, 0, `${command} ${args.join(" ")}: ${stderr}`);
  return { stdout: Buffer.from(stdout), stderr: String(stderr) };
}

/** Whether a program is installed and calls itself `banner`. In CI it must be. */
export function has(command: string, banner: string): boolean {
  const found = String(spawnSync(command, ["--version"]).stdout).includes(banner);
  assert(found || Deno.env.get("CI") !== "true", `CI needs ${banner}`);
  return found;
}
