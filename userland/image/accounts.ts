/** The image's own /etc/passwd and /etc/group. The host's are never consulted. */
import { concat, decode } from "../../kernel/base/text.ts";
import { ifPresent, type ImageFs } from "./calls.ts";
import { contentsOf } from "./survey.ts";

export type AccountFile = "/etc/passwd" | "/etc/group";

const ACCOUNT_BYTES_MAX = 2 ** 24;

/** The id of each name in a file, or nothing if there is no such file of at most 16 MiB. */
export function readAccounts(fs: ImageFs, file: AccountFile): Map<string, number> | undefined {
  const status = ifPresent(() => fs.stat(file));
  if (status?.type !== "reg" || status.size > ACCOUNT_BYTES_MAX) return undefined;
  const text = decode(concat([...contentsOf(fs, file, status.size)])), ids = new Map();
  for (const [, name, id] of text.matchAll(/^\ufeff?([^:\s]+):[^:\n]*:(\d+)(?=:|$)/gm)) {
    if (!ids.has(name)) ids.set(name, Number(id));
  }
  return ids;
}
