/** What came after Node 20. Each is there only if the runtime has it, since packages look. */
import { hostFs } from "../intercept/host.ts";
import type { Steps } from "../steps.ts";
import { absolute } from "./calls.ts";
import { callbackForm, type Context, type Module, promiseForm, syncForm } from "./forms.ts";
import { glob } from "./glob.ts";
import { mkdtemp } from "./mkdir.ts";
import { checkPath } from "./paths.ts";
import { rm } from "./rm.ts";

function addGlob(module: Module, sync: Context, later: Context): void {
  module.globSync = syncForm(sync, glob);
  module.glob = callbackForm(later, glob, 1, 1);
  (module.promises as Module).glob = async function* (...args: unknown[]): AsyncGenerator<unknown> {
    yield* await promiseForm(later, glob)(...args);
  };
}

function* disposable(context: Context, prefix: unknown, options: unknown): Steps<object> {
  const path = yield* mkdtemp(context, prefix, options);
  const whole = yield* absolute(context, checkPath(path));
  const removal = (): Steps<void> => rm(context, whole, { recursive: true, force: true });
  if (context.form === "sync") {
    const remove = syncForm(context, removal);
    return { path, remove, [Symbol.dispose]: remove };
  }
  const remove = promiseForm(context, removal);
  return { path, remove, [Symbol.asyncDispose]: remove };
}

/** Like the other streams, it does its I/O through the `fs` option. */
function addUtf8Stream(module: Module): void {
  const Host: new (options: object) => object = Reflect.get(hostFs, "Utf8Stream");
  module.Utf8Stream = class Utf8Stream extends Host {
    constructor(options: { fs?: object } = {}) {
      super({ ...options, fs: { ...module, ...options.fs } });
    }
  };
}

export function addLaterFunctions(module: Module, sync: Context, later: Context): void {
  if ("globSync" in hostFs) addGlob(module, sync, later);
  if ("Utf8Stream" in hostFs) addUtf8Stream(module);
  if ("mkdtempDisposableSync" in hostFs) {
    module.mkdtempDisposableSync = syncForm(sync, disposable);
    (module.promises as Module).mkdtempDisposable = promiseForm(later, disposable);
  }
}
