/** The program's working directory and umask, which both sides must agree on. */
import process from "node:process";
import { getSystemErrorMap } from "node:util";
import { LINUX_ERRNO } from "../../../kernel/base/errno.ts";
import { FS_CALLS } from "../../../machine/calls/fs.ts";
import { osError } from "../deno/errors.ts";
import { attempt, Refusal, runNow } from "../steps.ts";
import { pathText } from "./boundary.ts";
import type { Forwarded, Router } from "./forward.ts";
import { boundary } from "./guest.ts";
import { onHost } from "./host.ts";
import { placeOf, send } from "./routing.ts";

/** What the host's umask was, if the program has set it during an intercept. */
let formerUmask: number | undefined;

function chdirError({ surface, args }: Forwarded, refusal: Refusal): Error {
  const { code } = refusal;
  const dest = pathText(args[0]);
  const cause = refusal.explain();
  if (surface === "Deno") return osError(code, `chdir '${dest}'`, cause);
  const errno = -LINUX_ERRNO[code];
  const path = boundary.cwd();
  const message = `${code}: ${getSystemErrorMap().get(errno)?.[1]}, chdir '${path}' -> '${dest}'`;
  return Object.assign(new Error(message, { cause }), {
    errno,
    code,
    syscall: "chdir",
    path,
    dest,
  });
}

/** Inside a zone, the host's own working directory stays where it was. */
function chdir(call: Forwarded): void {
  const place = placeOf(call.args[0], true);
  if (!place?.owner) {
    send(call, [place]);
    boundary.working = undefined;
    return;
  }
  const caller = place.owner.caller();
  const result = runNow(caller, attempt(FS_CALLS.chdir, place.path));
  if (result instanceof Refusal) throw chdirError(call, result);
  boundary.working = { owner: place.owner, directory: caller.cwd.directory };
}

/** Answers with the latest intercept's umask, and sets every side's. */
function umask({ args, toHost }: Forwarded): number {
  const callers = boundary.owners.map((guest) => guest.caller());
  const former = callers.at(-1)!.umask.bits;
  if (args[0] === undefined) return former;
  const hosts = onHost(() => toHost(args)) as number;
  formerUmask ??= hosts;
  const mask = typeof args[0] === "string" ? parseInt(args[0], 8) : args[0];
  for (const caller of callers) runNow(caller, attempt(FS_CALLS.umask, mask));
  return former;
}

export function restoreUmask(): void {
  if (formerUmask !== undefined) process.umask(formerUmask);
  formerUmask = undefined;
}

export const CONTEXT_ROUTES: Readonly<Record<string, Router>> = {
  chdir,
  cwd: (call) => boundary.working?.directory.path ?? call.toHost(call.args),
  umask,
};
