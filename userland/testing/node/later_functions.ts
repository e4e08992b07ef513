/** What came after Node 20. Each is there only if the runtime has it, since packages look. */
import { hostFs } from "../intercept/host.ts";
import type { Steps } from "../steps.ts";
import { absolute } from "./calls.ts";
import {
  callbackForm,
  type Context,
  type Makers,
  type Module,
  promiseForm,
  syncForm,
} from "./forms.ts";
import { glob } from "./glob.ts";
import { mkdtemp } from "./mkdir.ts";
import { checkPath } from "./paths.ts";
import { rm } from "./rm.ts";

async function* globEach(context: Context, ...args: unknown[]): AsyncGenerator<unknown> {
  yield* await promiseForm(context, glob)(...args);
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
function utf8StreamClass(module: Module): unknown {
  const Host: new (options: object) => object = Reflect.get(hostFs, "Utf8Stream");
  return class Utf8Stream extends Host {
    constructor(options: { fs?: object } = {}) {
      const ours = Object.fromEntries(Object.keys(hostFs).map((name) => [name, module[name]]));
      super({ ...options, fs: { ...ours, ...options.fs } });
    }
  };
}

function ifHostHas(name: string, makers: Makers): Makers {
  return name in hostFs ? makers : {};
}

export const LATER_MEMBERS: Makers = {
  ...ifHostHas("glob", {
    glob: ({ callback }) => callbackForm(callback, glob, 1, 1),
    globSync: ({ sync }) => syncForm(sync, glob),
  }),
  ...ifHostHas("mkdtempDisposableSync", {
    mkdtempDisposableSync: ({ sync }) => syncForm(sync, disposable),
  }),
  ...ifHostHas("Utf8Stream", { Utf8Stream: (_, module) => utf8StreamClass(module) }),
};

export const LATER_PROMISES: Makers = {
  ...ifHostHas("glob", { glob: ({ promise }) => globEach.bind(undefined, promise) }),
  ...ifHostHas("mkdtempDisposableSync", {
    mkdtempDisposable: ({ promise }) => promiseForm(promise, disposable),
  }),
};
