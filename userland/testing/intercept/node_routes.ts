/** Where each call of `node:fs` and `node:fs/promises` goes. */
import type { CopyOptions } from "node:fs";
import { resolve } from "node:path";
import { LINUX_ERRNO } from "../../../kernel/base/errno.ts";
import { hostPath, pathText } from "./boundary.ts";
import { blamingCopy, copyFile, copyTree } from "./copy.ts";
import { answer, failing } from "./errand.ts";
import type { Forwarded, Router } from "./forward.ts";
import { boundary, type Guest, ownerOfDescriptor } from "./guest.ts";
import { glob, listTree, openTree } from "./listing.ts";
import {
  type BoundaryCode,
  crosses,
  hidesHostFiles,
  isAbove,
  placeOf,
  refusalOf,
  REFUSALS,
  send,
  sendResolved,
  stemOf,
} from "./routing.ts";

/** The functions that act on a symbolic link itself. */
const UNFOLLOWING = new Set([
  "lchmod",
  "lchown",
  "lstat",
  "lutimes",
  "mkdir",
  "readlink",
  "unlink",
]);
const COMPLAINTS = { EXDEV: "cross-device link not permitted", EBUSY: "resource busy or locked" };

function refusal(code: BoundaryCode, syscall: string, [path, dest]: string[]): Error {
  const paths = dest === undefined ? `'${path}'` : `'${path}' -> '${dest}'`;
  const message = `${code}: ${COMPLAINTS[code]}, ${syscall} ${paths}`;
  const error = new Error(message, { cause: new Error(REFUSALS[code]) });
  const fields = { errno: -LINUX_ERRNO[code], code, syscall, path };
  return Object.assign(error, fields, dest === undefined ? {} : { dest });
}

function optionsAt({ args }: Forwarded, index: number): Record<string, unknown> {
  return typeof args[index] === "object" ? { ...args[index] } : {};
}

/** The first `count` arguments, which are known to be paths. */
function pathsOf({ args }: Forwarded, count: number): string[] {
  return args.slice(0, count).map((path) => pathText(path)!);
}

/**
 * Whose file an object that is no path would name as text. Node refuses such an object, and so does
 * the stand-in, but some of Deno's functions write to that file.
 */
function ownerOfText(value: unknown): Guest | undefined {
  if (typeof value !== "object" || value === null || !("toString" in value)) return undefined;
  if ("fd" in value || pathText(value) !== undefined) return undefined;
  return boundary.place(String(value), true).owner;
}

function byFirstArgument(call: Forwarded): unknown {
  const owner = ownerOfDescriptor(call.args[0]) ?? ownerOfText(call.args[0]);
  if (owner) return owner.take(call, call.args);
  return send(call, [placeOf(call.args[0], !UNFOLLOWING.has(stemOf(call)))]);
}

function stream(call: Forwarded): unknown {
  const { fd } = optionsAt(call, 1);
  if (fd === undefined || fd === null) return byFirstArgument(call);
  const owner = ownerOfDescriptor(fd);
  return owner ? owner.take(call, call.args) : call.toHost(call.args);
}

/** A prefix is not a path: `/data` makes a neighbour of `/data`. */
function temporary(call: Forwarded): unknown {
  const prefix = pathText(call.args[0]);
  if (prefix === undefined) return call.toHost(call.args);
  const place = boundary.place(`${prefix}X`, false);
  return send(call, [{ ...place, path: place.path.slice(0, -1) }]);
}

function renaming(call: Forwarded): unknown {
  const stem = stemOf(call);
  const from = placeOf(call.args[0], false);
  const to = placeOf(call.args[1], false);
  const code = refusalOf(stem, from, to);
  if (code === undefined || !from || !to) return send(call, [from, to]);
  return answer(call, failing(refusal(code, stem, pathsOf(call, 2))));
}

function copyingFile(call: Forwarded): unknown {
  const [source, target, mode] = call.args;
  const from = placeOf(source, true);
  const to = placeOf(target, true);
  if (!crosses(from, to)) return send(call, [from, to]);
  const [path, dest] = pathsOf(call, 2);
  return answer(call, blamingCopy(copyFile(source, target, mode), path, dest));
}

function copyingTree(call: Forwarded): unknown {
  const options: CopyOptions = optionsAt(call, 2);
  const from = placeOf(call.args[0], options.dereference === true);
  const to = placeOf(call.args[1], true);
  if (!from || !to) return send(call, [from, to]);
  const mayEnter = isAbove(from) || isAbove(to) || (options.dereference && !from.owner);
  if (!crosses(from, to) && !mayEnter) return send(call, [from, to]);
  const [source, target] = pathsOf(call, 2);
  return answer(call, copyTree(source, target, options));
}

function removing(call: Forwarded): unknown {
  const place = placeOf(call.args[0], false);
  if (place && optionsAt(call, 1).recursive && hidesHostFiles(place)) {
    return answer(call, failing(refusal("EBUSY", "rmdir", pathsOf(call, 1))));
  }
  return send(call, [place]);
}

/** Node's own `realpath` takes the dots out of the text first. The C library's does not. */
function resolving(call: Forwarded): unknown {
  const path = pathText(call.args[0]);
  const isNative = call.surface === "promises" || call.name.endsWith(".native");
  if (isNative || path === undefined) return sendResolved(call, placeOf(path, true));
  const args = [hostPath(resolve(path)), ...call.args.slice(1)];
  return sendResolved({ ...call, args }, placeOf(args[0], true));
}

function listing(call: Forwarded): unknown {
  const place = placeOf(call.args[0], true);
  const options = optionsAt(call, 1);
  if (!place || place.owner || options.recursive !== true) return send(call, [place]);
  const [top] = pathsOf(call, 1);
  if (stemOf(call) === "readdir") return answer(call, listTree(top, options));
  return isAbove(place) ? answer(call, openTree(top)) : send(call, [place]);
}

const ROUTES: Readonly<Record<string, Router>> = {
  copyFile: copyingFile,
  cp: copyingTree,
  createReadStream: stream,
  createWriteStream: stream,
  glob,
  link: renaming,
  mkdtemp: temporary,
  mkdtempDisposable: temporary,
  opendir: listing,
  readdir: listing,
  realpath: resolving,
  rename: renaming,
  rm: removing,
  rmdir: removing,
  symlink: (call) => send(call, [undefined, placeOf(call.args[1], false)]),
};

export function routeNode(call: Forwarded): unknown {
  return (ROUTES[stemOf(call)] ?? byFirstArgument)(call);
}
