/** What the runtime cannot see of the host's files, and the host's own programs can tell. */
import { spawnSync } from "node:child_process";
import process from "node:process";
import { decode } from "../../kernel/base/text.ts";
import { withCapabilities } from "../../userland/image/capabilities.ts";

/** What `stat` says of a file under fakeroot. */
export interface Pretence {
  /** With the type. */
  readonly mode: number;
  readonly major: number;
  readonly minor: number;
  readonly isRoots: boolean;
}

const OUTPUT_BYTES_MAX = 2 ** 30;
/** So many paths fit on a command line, however long each is. */
const ARGUMENTS_MAX = 256;
/** Few users have sbin in their PATH. */
const GETCAP = ["/usr/sbin/getcap", "/sbin/getcap", "getcap"];
/** A path, and then clauses such as `cap_kill=ep`. Before libcap 2.41, ` =` comes between. */
const GETCAP_LINE = /^(.*?)((?: [\w,]*[=+-][eip=+-]*)+)$/s;

interface DenoPermissions {
  querySync(permission: { name: string; command?: string }): { state: string };
}

const permissions = (globalThis as { Deno?: { permissions: DenoPermissions } }).Deno?.permissions;

/** Whether Deno allows it as things are. Nobody is prompted for the sake of a look. */
function may(name: "env" | "run", command?: string): boolean {
  return permissions === undefined || permissions.querySync({ name, command }).state === "granted";
}

/** What a program prints, if it is installed, may be run and succeeds. */
function outputOf(command: string, args: readonly string[]): string | undefined {
  if (!may("env") || !may("run", command)) return undefined;
  try {
    const { status, stdout } = spawnSync(command, args, { maxBuffer: OUTPUT_BYTES_MAX });
    return status === 0 ? decode(stdout) : undefined;
  } catch {
    return undefined; // Under LD_PRELOAD, Deno wants leave to run anything at all.
  }
}

function getcap(args: readonly string[]): string | undefined {
  if (process.platform !== "linux") return "";
  let output: string | undefined;
  for (const command of GETCAP) output ??= outputOf(command, args);
  return output;
}

/** Those of some real paths that getcap says have capabilities. */
export function havingCapabilities(files: readonly string[]): string[] {
  const found: string[] = [];
  for (let at = 0; at < files.length; at += ARGUMENTS_MAX) {
    const batch = files.slice(at, at + ARGUMENTS_MAX);
    const output = `\n${getcap(batch) ?? ""}`;
    found.push(...batch.filter((file) => output.includes(`\n${file} `)));
  }
  return found;
}

/** The capabilities under a directory, by path within it; nothing if getcap cannot be asked. */
export function findCapabilities(top: string): Map<string, Uint8Array> | undefined {
  const output = getcap(["-r", `${top}/.`]);
  if (output === undefined) return undefined;
  const found = new Map<string, Uint8Array>();
  // A name may have a line end in it, but not one before the directory's own path.
  for (const line of `\n${output}`.slice(0, -1).split(`\n${top}/.`).slice(1)) {
    const [, path, clauses] = GETCAP_LINE.exec(line) ?? [];
    if (path === undefined) return undefined;
    found.set(path, clauses.slice(1).split(" ").reduce(withCapabilities, new Uint8Array(0)));
  }
  return found;
}

/** Whether fakeroot, or OpenEmbedded's pseudo, stands between this process and the kernel. */
export function isUnderFakeroot(): boolean {
  if (!may("env")) return false;
  const { LD_PRELOAD = "", DYLD_INSERT_LIBRARIES = "" } = process.env;
  return /lib(fakeroot|pseudo)/.test(LD_PRELOAD + DYLD_INSERT_LIBRARIES);
}

/** fakeroot stands in for the C library. Deno calls that, but Node asks the kernel itself. */
export const SEES_PRETENCES: boolean = permissions !== undefined;

/** What fakeroot says of each path within a directory; nothing if stat cannot be asked. */
export function findPretences(top: string): Map<string, Pretence> | undefined {
  const stat = ["stat", "--printf", "%f %t %T %u:%g %n\\0", "{}", "+"];
  const output = outputOf("find", [`${top}/.`, "-exec", ...stat]);
  if (output === undefined) return undefined;
  const found = new Map<string, Pretence>();
  for (const [, ...fields] of output.matchAll(/(\w+) (\w+) (\w+) (\S+) ([^\0]*)\0/g)) {
    const [mode, major, minor] = fields.map((field) => parseInt(field, 16));
    const [owner, file] = fields.slice(3);
    found.set(file.slice(`${top}/.`.length), { mode, major, minor, isRoots: owner === "0:0" });
  }
  return found;
}
