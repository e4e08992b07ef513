/** Random values, as a task gets them: seeded, so that its runs repeat. They keep no secrets. */
import { Buffer } from "node:buffer";
import type { Context } from "./context.ts";
import { builtin, type Patches } from "./patches.ts";
import process from "node:process";

type Callback<T> = (error: null, value: T) => void;

function fraction({ random }: Context): number {
  return (random.below(2 ** 26) * 2 ** 27 + random.below(2 ** 27)) / 2 ** 53;
}

function fill<View extends ArrayBufferView | ArrayBuffer>(
  { random }: Context,
  view: View,
  offset = 0,
  count?: number,
): View {
  const whole = ArrayBuffer.isView(view)
    ? new Uint8Array(view.buffer, view.byteOffset, view.byteLength)
    : new Uint8Array(view);
  const width = (view as Partial<Uint8Array>).BYTES_PER_ELEMENT ?? 1;
  const end = count === undefined ? undefined : (offset + count) * width;
  const bytes = whole.subarray(offset * width, end);
  for (let i = 0; i < bytes.length; i++) bytes[i] = random.below(256);
  return view;
}

function uuid(context: Context): string {
  const bytes = fill(context, Buffer.alloc(16));
  bytes[6] = bytes[6] & 0x0f | 0x40;
  bytes[8] = bytes[8] & 0x3f | 0x80;
  return bytes.toString("hex").replace(/^(.{8})(.{4})(.{4})(.{4})/, "$1-$2-$3-$4-");
}

function integer(context: Context, first: number, second?: number): number {
  const [least, bound] = second === undefined ? [0, first] : [first, second];
  return least + Math.floor(fraction(context) * (bound - least));
}

/** Makes a function take a callback too, as its last argument. */
function orCallback<Args extends unknown[], T>(
  make: (context: Context, ...args: Args) => T,
): (context: Context, ...args: unknown[]) => T | void {
  return (context, ...args) => {
    const callback = typeof args.at(-1) === "function" ? args.pop() as Callback<T> : undefined;
    const value = make(context, ...args as Args);
    return callback ? process.nextTick(callback, null, value) : value;
  };
}

export function patchRandomness(patches: Patches): void {
  const nodeCrypto = builtin<typeof import("node:crypto")>("node:crypto");
  const bytes = (context: Context, size: number): Buffer => fill(context, Buffer.alloc(size));
  patches.forTasks(Math, "random", fraction);
  patches.forTasks(nodeCrypto.webcrypto, "getRandomValues", fill);
  patches.forTasks(nodeCrypto.webcrypto, "randomUUID", uuid);
  patches.forTasks(nodeCrypto, "getRandomValues", fill);
  patches.forTasks(nodeCrypto, "randomUUID", uuid);
  patches.forTasks(nodeCrypto, "randomFillSync", fill);
  patches.forTasks(nodeCrypto, "randomFill", orCallback(fill));
  patches.forTasks(nodeCrypto, "randomBytes", orCallback(bytes));
  patches.forTasks(nodeCrypto, "randomInt", orCallback(integer));
}
