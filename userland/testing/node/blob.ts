/** `openAsBlob`. The file is read at once. As in Node, a later change makes it unreadable. */
import type { Status } from "../../../fs/inspect.ts";
import { FS_CALLS } from "../../../machine/calls/fs.ts";
import { attempt, Refusal, runNow } from "../steps.ts";
import { checkObject, checkString } from "./checks.ts";
import { coded } from "./errors.ts";
import type { Context } from "./forms.ts";
import { checkPath, encodeName } from "./paths.ts";
import { readFile } from "./whole_file.ts";

const READERS = ["arrayBuffer", "bytes", "text"] as const;

function unreadable(): Error {
  return new DOMException("The blob could not be read", "NotReadableError");
}

/** Has a blob, and each slice of it, ask `isIntact` before it gives its bytes. */
function guard(blob: Blob, isIntact: () => boolean): Blob {
  const override = (name: string, value: unknown): void => {
    Object.defineProperty(blob, name, { value, writable: true, configurable: true });
  };
  const { slice, stream } = blob;
  for (const name of READERS) {
    const read: () => Promise<unknown> = blob[name];
    override(name, () => isIntact() ? read.call(blob) : Promise.reject(unreadable()));
  }
  override(
    "slice",
    (...args: Parameters<Blob["slice"]>) => guard(slice.apply(blob, args), isIntact),
  );
  override("stream", () => {
    if (isIntact()) return stream.call(blob);
    return new ReadableStream({ start: (controller) => controller.error(unreadable()) });
  });
  return blob;
}

export function openAsBlob(context: Context, path: unknown, options: unknown = {}): Promise<Blob> {
  const type = checkString("options.type", checkObject("options", options).type || "");
  const located = context.locate(checkPath(path));
  const caller = context.caller();
  const look = (): Status | Refusal => runNow(caller, attempt(FS_CALLS.stat, located));
  const before = look();
  if (before instanceof Refusal) {
    throw coded(TypeError, "ERR_INVALID_ARG_VALUE", "Unable to open file as blob");
  }
  let contents: Uint8Array<ArrayBuffer>;
  try {
    contents = runNow(
      caller,
      readFile(context, encodeName(located, "buffer"), null),
    ) as typeof contents;
  } catch (error) {
    if (!(error instanceof Error && "errno" in error)) throw error;
    return Promise.resolve(guard(new Blob([new Uint8Array(before.size)], { type }), () => false));
  }
  return Promise.resolve(guard(new Blob([contents], { type }), () => {
    const now = look();
    if (now instanceof Refusal) return false;
    return now.size === before.size && now.mtimeEpochNs === before.mtimeEpochNs;
  }));
}
