/** A stand-in for `node:fs`, over the call table. It follows Node 20 on Linux. */
import type fs from "node:fs";
import { promisify } from "node:util";
import type { Binding } from "../binding.ts";
import { hostFs } from "../intercept/host.ts";
import { runLater, runNow } from "../steps.ts";
import * as attributes from "./attributes.ts";
import { openAsBlob } from "./blob.ts";
import { checkFunction, toUnixTimestamp } from "./checks.ts";
import { copyFile } from "./copy_file.ts";
import { cp } from "./cp.ts";
import * as descriptors from "./descriptors.ts";
import { HostDir, opendir } from "./dir.ts";
import { notImplemented } from "./errors.ts";
import { isFileHandle, openHandle } from "./file_handle.ts";
import {
  callBack,
  callbackForm,
  type Context,
  contextOf,
  type Module,
  type Operation,
  promiseForm,
  syncForm,
} from "./forms.ts";
import { addLaterFunctions } from "./later_functions.ts";
import { mkdir, mkdtemp } from "./mkdir.ts";
import * as names from "./names.ts";
import { Dirent, readdir } from "./readdir.ts";
import { realpath, realpathNative } from "./realpath.ts";
import { rm, rmdir } from "./rm.ts";
import { Stats } from "./stats.ts";
import { HostReadStream, HostWriteStream, streamClass } from "./streams.ts";
import * as transfers from "./transfers.ts";
import { watch, watchEvents } from "./watch.ts";
import { pollingFunctions } from "./watch_file.ts";
import * as whole from "./whole_file.ts";

/** An operation, and how many required and optional arguments come before its callback. */
type Row = readonly [operation: Operation, required: number, optional: number];

const { constants } = hostFs;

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

function addRows(module: Module, sync: Context, later: Context): void {
  for (const [name, row] of Object.entries({ ...ON_PATHS, ...ON_DESCRIPTORS })) {
    module[name] = callbackForm(later, ...row);
    module[`${name}Sync`] = syncForm(sync, row[0]);
  }
  Object.assign(module.realpath as object, { native: callbackForm(later, realpathNative, 1, 1) });
  Object.assign(module.realpathSync as object, { native: syncForm(sync, realpathNative) });

  const close = callbackForm(later, ...ON_DESCRIPTORS.close);
  module.close = (fd: unknown, callback: unknown = throwIfFailed) => close(fd, callback);
}

function throwIfFailed(error: unknown): void {
  if (error) throw error;
}

function addTransfers(module: Module, sync: Context, later: Context): void {
  for (const [name, [countName, dataName]] of Object.entries(TRANSFERS)) {
    const transfer = transfers[name as keyof typeof TRANSFERS];
    const withCallback = (fd: unknown, ...args: unknown[]): void => {
      const last = args.findLastIndex((arg) => typeof arg === "function");
      const steps = transfer(later, fd, last < 0 ? args : args.slice(0, last));
      const callback = checkFunction("cb", args[last]);
      callBack(runLater(later.caller(), steps), callback, (moved) => moved);
    };
    const promised = async (fd: unknown, ...args: unknown[]): Promise<object> => {
      const [count, data] = await runLater(later.caller(), transfer(later, fd, args));
      return { [countName]: count, [dataName]: data };
    };
    module[name] = Object.defineProperty(withCallback, promisify.custom, { value: promised });
    module[`${name}Sync`] = (fd: unknown, ...args: unknown[]): number => {
      return runNow(sync.caller(), transfer(sync, fd, args))[0];
    };
  }
}

/** Its callback takes no error. */
function addExists(module: Module, sync: Context, later: Context): void {
  const promised = promiseForm(later, attributes.exists);
  const exists = (path: unknown, callback: unknown): void => {
    const checked = checkFunction("cb", callback);
    callBack(promised(path), (error, found) => error ? throwIfFailed(error) : checked(found));
  };
  module.exists = Object.defineProperty(exists, promisify.custom, { value: promised });
  module.existsSync = syncForm(sync, attributes.exists);
}

/** `createReadStream` makes whatever class the module has at the time, as patchers expect. */
function addStreams(module: Module): void {
  type Maker = new (path: unknown, options: unknown) => unknown;
  module.ReadStream = module.FileReadStream = streamClass(HostReadStream, module);
  module.WriteStream = module.FileWriteStream = streamClass(HostWriteStream, module);
  module.createReadStream = (path: unknown, options: unknown) =>
    new (module.ReadStream as Maker)(path, options);
  module.createWriteStream = (path: unknown, options: unknown) =>
    new (module.WriteStream as Maker)(path, options);
}

function addWatchers(module: Module, context: Context): void {
  module.watch = watch.bind(undefined, context);
  (module.promises as Module).watch = watchEvents.bind(undefined, context);
  Object.assign(module, pollingFunctions(context));
}

function promisesOf(context: Context): Module {
  const promises: Module = {};
  for (const [name, [operation]] of Object.entries(ON_PATHS)) {
    promises[name] = promiseForm(context, operation);
  }
  for (const name of ["readFile", "writeFile", "appendFile"] as const) {
    const onPath = promiseForm(context, ON_PATHS[name][0]);
    promises[name] = (file: unknown, a: unknown, b: unknown) =>
      isFileHandle(file) ? file[name](a, b) : onPath(file, a, b);
  }
  return Object.assign(promises, {
    open: promiseForm(context, openHandle),
    realpath: promiseForm(context, realpathNative),
    lchmod: () => Promise.reject(notImplemented("lchmod()")),
    constants,
  });
}

/** Gives each function the name of its key, which stack traces and wrappers such as universalify show. */
function nameFunctions(module: Module): Module {
  for (const [name, value] of Object.entries(module)) {
    if (typeof value === "function" && /^[a-z]/.test(name)) {
      Object.defineProperty(value, "name", { value: name });
    }
  }
  return module;
}

/** Makes an object with all the functions of `node:fs`. None of them needs its `this`. */
export function createNodeFs(binding: Binding): typeof fs {
  const sync = contextOf(binding, "sync");
  const later = contextOf(binding, "callback");
  const { F_OK, R_OK, W_OK, X_OK } = constants;
  const module: Module = {
    promises: nameFunctions(promisesOf(contextOf(binding, "promise"))),
    constants,
    F_OK,
    R_OK,
    W_OK,
    X_OK,
    Stats,
    Dirent,
    Dir: HostDir,
    // Linux has no lchmod, and so Node has none there.
    lchmod: undefined,
    lchmodSync: undefined,
    openAsBlob: (path: unknown, options: unknown) => openAsBlob(sync, path, options),
    _toUnixTimestamp: toUnixTimestamp,
  };
  addRows(module, sync, later);
  addTransfers(module, sync, later);
  addExists(module, sync, later);
  addStreams(module);
  addWatchers(module, later);
  addLaterFunctions(module, sync, later);
  return nameFunctions(module) as unknown as typeof fs;
}
