/** A tree of files as a plain object. */
import { Directory, type Inode, RegularFile, Symlink } from "../../fs/inode.ts";
import { nameOf } from "../../fs/names.ts";
import { checkString, whileDoing, wrongType, wrongValue } from "../../kernel/base/check.ts";
import { quote } from "../../kernel/base/text.ts";
import type { Process } from "../../machine/faces/process.ts";
import { bytesOf, checkProcess, entriesOf, peek } from "./peek.ts";

/**
 * A directory's contents by name. A file is its text or its bytes, a directory is another tree, and
 * a symbolic link is `["symlink", target]`. Any other file is read as its type, such as `["fifo"]`.
 */
export interface Tree {
  /** To `writeTree`, a name may be a path, and `null` is an empty directory. */
  [name: string]: string | Uint8Array | Tree | readonly string[] | null;
}

const decoder = new TextDecoder("utf-8", { fatal: true, ignoreBOM: true });

type Entry = readonly [path: string, value: string | Uint8Array | readonly string[] | null];

function isTree(value: unknown): value is Tree {
  return Object.prototype.toString.call(value) === "[object Object]";
}

function isLink(value: unknown): value is readonly string[] {
  return Array.isArray(value) && value[0] === "symlink" && typeof value[1] === "string";
}

/** Checks a whole tree, and lists it with each directory before what it holds. */
function flatten(top: string, tree: Tree): Entry[] {
  return Object.entries(tree).flatMap(([name, value]): Entry[] => {
    const path = `${top}/${name}`.replace(/\/+/g, "/");
    if (isTree(value)) return [[path, null], ...flatten(path, value)];
    const isFile = typeof value === "string" || value instanceof Uint8Array;
    if (isFile || isLink(value) || value === null) return [[path, value]];
    throw wrongType(quote(path), value, 'text, bytes, a tree or ["symlink", target]');
  });
}

function absolute(process: Process, path: unknown): string {
  const { cwd } = checkProcess(process);
  const text = checkString("path", path);
  return text.startsWith("/") ? text : cwd.directory.pathOf(text);
}

function makeDirectories(process: Process, directory: string): void {
  const { root } = checkProcess(process).vfs;
  let path = "";
  for (const name of directory.split("/").filter((name) => name !== "")) {
    path += `/${name}`;
    if (!(peek(root, path) instanceof Directory)) process.fs.mkdir(path);
  }
}

/** What a path names, if need be a link. */
function entryAt(process: Process, path: string): Inode | undefined {
  const slash = path.lastIndexOf("/");
  const parent = peek(checkProcess(process).vfs.root, path.slice(0, slash));
  if (!(parent instanceof Directory)) return undefined;
  return parent.entries.get(nameOf(path.slice(slash + 1)));
}

/**
 * Has a process fill a directory, making it if need be. What is there already stays, unless the
 * tree has a file or link of the same name.
 *
 * @example
 * ```ts
 * import { Machine } from "@kernlet/kernlet";
 * import { readTree, writeTree } from "@kernlet/kernlet/testing";
 * import { assertEquals } from "@std/assert";
 *
 * const { init } = Machine.builder().build();
 * writeTree(init, "/app", { "src/main.ts": "run();", logs: {} });
 * assertEquals(readTree(init, "/app"), { src: { "main.ts": "run();" }, logs: {} });
 * ```
 */
export function writeTree(process: Process, path: string, tree: Tree): void {
  let entries: Entry[];
  try {
    if (!isTree(tree)) throw wrongType("tree", tree, "a plain object");
    const top = absolute(process, path);
    entries = [[top, null], ...flatten(top, tree)];
  } catch (error) {
    throw whileDoing("write the tree", error);
  }
  for (const [path, value] of entries) {
    makeDirectories(process, value === null ? path : path.replace(/[^/]*$/, ""));
    if (value === null) continue;
    const present = entryAt(process, path);
    if (present instanceof Symlink || (present && isLink(value))) process.fs.unlink(path);
    if (isLink(value)) process.fs.symlink(value[1], path);
    else process.fs.writeFile(path, value);
  }
}

function contentsOf(file: RegularFile): string | Uint8Array {
  const bytes = bytesOf(file);
  try {
    return bytes.includes(0) ? bytes : decoder.decode(bytes);
  } catch {
    return bytes;
  }
}

function valueOf(inode: Inode): Tree[string] {
  if (inode instanceof Directory) return treeOf(inode);
  if (inode instanceof RegularFile) return contentsOf(inode);
  return inode instanceof Symlink ? ["symlink", inode.target] : [inode.type];
}

function treeOf(directory: Directory): Tree {
  return Object.fromEntries(entriesOf(directory).map(([name, inode]) => [name, valueOf(inode)]));
}

/**
 * Reads a directory of a process's machine. It looks from outside: it needs no permission, and
 * changes no time. A file comes back as text if it is UTF-8 with no NUL, and otherwise as bytes.
 */
export function readTree(process: Process, path: string): Tree {
  try {
    const found = peek(checkProcess(process).vfs.root, absolute(process, path));
    if (found instanceof Directory) return treeOf(found);
    throw wrongValue("path", path, "a directory that the machine has");
  } catch (error) {
    throw whileDoing("read the tree", error);
  }
}
