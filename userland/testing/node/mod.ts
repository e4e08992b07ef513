/** A stand-in for `node:fs`, over the call table. It follows Node 20 on Linux. */
import type { Binding } from "../binding.ts";
import { hostFs, type NodeFs } from "../intercept/host.ts";
import { toUnixTimestamp } from "./checks.ts";
import { HostDir } from "./dir.ts";
import { contextOf, type Contexts, type Makers, type Module } from "./forms.ts";
import { Dirent } from "./readdir.ts";
import { Stats } from "./stats.ts";
import { MEMBERS, PROMISES } from "./table.ts";

const { constants } = hostFs;
const { F_OK, R_OK, W_OK, X_OK } = constants;

/** The members that are the same for every process. */
const SHARED = {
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
  _toUnixTimestamp: toUnixTimestamp,
};

function contextsOf(binding: Binding): Contexts {
  return {
    sync: contextOf(binding, "sync"),
    callback: contextOf(binding, "callback"),
    promise: contextOf(binding, "promise"),
  };
}

/** Makes every member. Functions get their names, which wrappers such as universalify pass on. */
function fill(module: Module, makers: Makers, contexts: Contexts): Module {
  for (const name in makers) {
    const member = module[name] = makers[name](contexts, module);
    if (/^[a-z]/.test(name)) Object.defineProperty(member, "name", { value: name });
  }
  return module;
}

/** A plain object, which may be copied and patched. None of its functions needs its `this`. */
export function createNodeFs(binding: Binding): NodeFs {
  const contexts = contextsOf(binding);
  const promises = fill({ constants }, PROMISES, contexts);
  return fill({ ...SHARED, promises }, MEMBERS, contexts) as unknown as NodeFs;
}

/** Makes each member when it is first read. */
function onDemand(made: Module, makers: Makers, contexts: Contexts): Module {
  return new Proxy(made, {
    get: (_, name: string, module) => made[name] ??= makers[name]?.(contexts, module),
  });
}

/** The same functions, only for calling by name. A search needs a few of them for every run. */
export function createLazyNodeFs(binding: Binding): NodeFs {
  const contexts = contextsOf(binding);
  const promises = onDemand({}, PROMISES, contexts);
  return onDemand({ promises }, MEMBERS, contexts) as unknown as NodeFs;
}
