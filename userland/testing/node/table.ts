/** The members of `fs` and `fs.promises`, and how each is made for one process. */
import { promisify } from "node:util";
import { runLater, runNow } from "../steps.ts";
import * as attributes from "./attributes.ts";
import { openAsBlob } from "./blob.ts";
import { checkFunction } from "./checks.ts";
import { copyFile } from "./copy_file.ts";
import { cp } from "./cp.ts";
import * as descriptors from "./descriptors.ts";
import { opendir } from "./dir.ts";
import { notImplemented } from "./errors.ts";
import { isFileHandle, openHandle } from "./file_handle.ts";
import {
  callBack,
  callbackForm,
  type Context,
  type Maker,
  type Makers,
  type Operation,
  promiseForm,
  syncForm,
} from "./forms.ts";
import { LATER_MEMBERS, LATER_PROMISES } from "./later_functions.ts";
import { mkdir, mkdtemp } from "./mkdir.ts";
import * as names from "./names.ts";
import { readdir } from "./readdir.ts";
import { realpath, realpathNative } from "./realpath.ts";
import { rm, rmdir } from "./rm.ts";
import { HostReadStream, HostWriteStream, type StreamClass, streamClass } from "./streams.ts";
import * as transfers from "./transfers.ts";
import { watch, watchEvents } from "./watch.ts";
import { unwatchFile, watchFile } from "./watch_file.ts";
import * as whole from "./whole_file.ts";

/** An operation, and how many required and optional arguments come before its callback. */
type Row = readonly [operation: Operation, required: number, optional: number];

/** These have all three forms. */
const ON_PATHS: Readonly<Record<string, Row>> = {
  access: [attributes.access, 1, 1],
  appendFile: [whole.appendFile, 2, 1],
  chmod: [attributes.chmod, 2, 0],
  chown: [attributes.chown, 3, 0],
  copyFile: [copyFile, 2, 1],
  cp: [cp, 2, 1],
  lchown: [attributes.lchown, 3, 0],
  link: [names.link, 2, 0],
  lstat: [attributes.lstat, 1, 1],
  lutimes: [attributes.lutimes, 3, 0],
  mkdir: [mkdir, 1, 1],
  mkdtemp: [mkdtemp, 1, 1],
  open: [descriptors.open, 1, 2],
  opendir: [opendir, 1, 1],
  readdir: [readdir, 1, 1],
  readFile: [whole.readFile, 1, 1],
  readlink: [names.readlink, 1, 1],
  realpath: [realpath, 1, 1],
  rename: [names.rename, 2, 0],
  rm: [rm, 1, 1],
  rmdir: [rmdir, 1, 1],
  stat: [attributes.stat, 1, 1],
  statfs: [attributes.statfs, 1, 1],
  symlink: [names.symlink, 2, 1],
  truncate: [descriptors.truncate, 1, 1],
  unlink: [names.unlink, 1, 0],
  utimes: [attributes.utimes, 3, 0],
  writeFile: [whole.writeFile, 2, 1],
};

/** The promise forms of these are methods of a `FileHandle`. */
const ON_DESCRIPTORS: Readonly<Record<string, Row>> = {
  close: [descriptors.close, 1, 0],
  fchmod: [attributes.fchmod, 2, 0],
  fchown: [attributes.fchown, 3, 0],
  fdatasync: [descriptors.fdatasync, 1, 0],
  fstat: [attributes.fstat, 1, 1],
  fsync: [descriptors.fsync, 1, 0],
  ftruncate: [descriptors.ftruncate, 1, 1],
  futimes: [attributes.futimes, 3, 0],
};

/** These call back with two results, which `util.promisify` gives under these names. */
const TRANSFERS = {
  read: ["bytesRead", "buffer"],
  readv: ["bytesRead", "buffers"],
  write: ["bytesWritten", "buffer"],
  writev: ["bytesWritten", "buffer"],
} as const;

function throwIfFailed(error: unknown): void {
  if (error) throw error;
}

function withPromisify(plain: object, promised: object): object {
  return Object.defineProperty(plain, promisify.custom, { value: promised });
}

function transferWithCallback(context: Context, name: keyof typeof TRANSFERS): object {
  const transfer = transfers[name];
  const [countName, dataName] = TRANSFERS[name];
  const plain = (fd: unknown, ...args: unknown[]): void => {
    const last = args.findLastIndex((arg) => typeof arg === "function");
    const steps = transfer(context, fd, last < 0 ? args : args.slice(0, last));
    const callback = checkFunction("cb", args[last]);
    callBack(runLater(context.caller(), steps), (error, moved = [0, args[0]]) => {
      callback(error, ...moved as transfers.Moved);
    });
  };
  return withPromisify(plain, async (fd: unknown, ...args: unknown[]): Promise<object> => {
    const [count, data] = await runLater(context.caller(), transfer(context, fd, args));
    return { [countName]: count, [dataName]: data };
  });
}

/** Its callback takes no error. */
function existsWithCallback(context: Context): object {
  const promised = promiseForm(context, attributes.exists);
  const plain = (path: unknown, callback: unknown): void => {
    const checked = checkFunction("cb", callback);
    callBack(promised(path), (error, found) => error ? throwIfFailed(error) : checked(found));
  };
  return withPromisify(plain, promised);
}

/** Makes whatever class the module has at the time, as those who patch it expect. */
function streamMaker(className: string): Maker {
  return (_, module) => (path: unknown, options: unknown): unknown => {
    return Reflect.construct(module[className] as StreamClass<unknown>, [path, options]);
  };
}

/** The promise forms of the whole-file functions take a `FileHandle` too. */
function onPathOrHandle(name: "readFile" | "writeFile" | "appendFile"): Maker {
  return ({ promise }) => {
    const onPath = promiseForm(promise, ON_PATHS[name][0]);
    return (file: unknown, first: unknown, second: unknown): Promise<unknown> => {
      return isFileHandle(file) ? file[name](first, second) : onPath(file, first, second);
    };
  };
}

const regular: Record<string, Maker> = {};
const regularPromises: Record<string, Maker> = {};

for (const [name, row] of Object.entries({ ...ON_PATHS, ...ON_DESCRIPTORS })) {
  regular[name] = ({ callback }) => callbackForm(callback, ...row);
  regular[`${name}Sync`] = ({ sync }) => syncForm(sync, row[0]);
  if (name in ON_PATHS) regularPromises[name] = ({ promise }) => promiseForm(promise, row[0]);
}

for (const name of Object.keys(TRANSFERS) as (keyof typeof TRANSFERS)[]) {
  regular[name] = ({ callback }) => transferWithCallback(callback, name);
  regular[`${name}Sync`] = ({ sync }) => (fd: unknown, ...args: unknown[]): number => {
    const [count] = runNow(sync.caller(), transfers[name](sync, fd, args));
    return count;
  };
}

export const MEMBERS: Makers = {
  ...regular,
  ...LATER_MEMBERS,
  close({ callback }): unknown {
    const close = callbackForm(callback, ...ON_DESCRIPTORS.close);
    return (fd: unknown, done: unknown = throwIfFailed) => close(fd, done);
  },
  exists: ({ callback }) => existsWithCallback(callback),
  existsSync: ({ sync }) => syncForm(sync, attributes.exists),
  realpath({ callback }): unknown {
    const native = callbackForm(callback, realpathNative, 1, 1);
    return Object.assign(callbackForm(callback, ...ON_PATHS.realpath), { native });
  },
  realpathSync({ sync }): unknown {
    return Object.assign(syncForm(sync, realpath), { native: syncForm(sync, realpathNative) });
  },
  openAsBlob: ({ sync }) => openAsBlob.bind(undefined, sync),
  watch: ({ callback }) => watch.bind(undefined, callback),
  watchFile: ({ callback }) => watchFile.bind(undefined, callback),
  unwatchFile: ({ callback }) => unwatchFile.bind(undefined, callback),
  ReadStream: (_, module) => streamClass(HostReadStream, module),
  WriteStream: (_, module) => streamClass(HostWriteStream, module),
  FileReadStream: (_, module) => module.ReadStream,
  FileWriteStream: (_, module) => module.WriteStream,
  createReadStream: streamMaker("ReadStream"),
  createWriteStream: streamMaker("WriteStream"),
};

export const PROMISES: Makers = {
  ...regularPromises,
  ...LATER_PROMISES,
  appendFile: onPathOrHandle("appendFile"),
  readFile: onPathOrHandle("readFile"),
  writeFile: onPathOrHandle("writeFile"),
  lchmod: () => () => Promise.reject(notImplemented("lchmod()")),
  open: ({ promise }) => promiseForm(promise, openHandle),
  realpath: ({ promise }) => promiseForm(promise, realpathNative),
  watch: ({ promise }) => watchEvents.bind(undefined, promise),
};
