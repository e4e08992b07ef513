/**
 * Paths and names. Inside, a path is a string in the kernel's spelling, where a byte that is not
 * UTF-8 is a lone surrogate. So a Buffer's path keeps every byte, and a string's lone surrogates
 * must become U+FFFD first, as they do in Node.
 */
import { Buffer } from "node:buffer";
import { fileURLToPath } from "node:url";
import { types } from "node:util";
import { decode, encode } from "../../../kernel/base/text.ts";
import { asText, wrongType, wrongValue } from "./errors.ts";

/** A URL of any realm or library. One from the legacy `url.parse` is not. */
function isUrl(value: unknown): value is URL {
  const url = value as Record<string, unknown> | undefined;
  return Boolean(url?.href && url.protocol) && url?.auth === undefined && url?.path === undefined;
}

export function pathIfUrl(value: unknown): unknown {
  return typeof value === "object" && isUrl(value) ? fileURLToPath(value) : value;
}

export function checkPath(value: unknown, name = "path"): string {
  const given = pathIfUrl(value);
  let path: string;
  if (typeof given === "string") path = given.toWellFormed();
  else if (types.isUint8Array(given)) path = decode(given);
  else throw wrongType(name, "of type string or an instance of Buffer or URL", given);

  if (path.includes("\0")) {
    throw wrongValue(name, "must be a string, Uint8Array, or URL without null bytes", given);
  }
  return path;
}

/** A name from the kernel, in the encoding that the user asked for. */
export function encodeName(name: string, encoding: unknown): string | Buffer {
  if (!encoding || encoding === "utf8") return asText(name);
  const bytes = Buffer.from(encode(name));
  return encoding === "buffer" ? bytes : bytes.toString(encoding as BufferEncoding);
}
