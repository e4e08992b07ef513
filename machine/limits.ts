/** getrlimit(2) and setrlimit(2), for the two limits that kernlet enforces. */
import { needsRoot } from "../kernel/base/credentials.ts";
import { badArgument, cause, Failure, type Result } from "../kernel/base/failure.ts";
import { RLIM_INFINITY, RLIMIT_FSIZE, RLIMIT_NOFILE } from "./share.ts";
import type { Proc } from "./system.ts";

const pastTable = cause(
  "EPERM",
  "too-many-open",
  (most: number) => `no process may have more than ${most} descriptors`,
);

/** The soft and the hard limit, with `Infinity` for none. */
function limitsOf(caller: Proc, resource: number): Result<[number, number]> {
  const { limits, descriptors, kernel } = caller;
  if (resource === RLIMIT_FSIZE) return [limits.fileSize, limits.fileSizeMax];
  if (resource !== RLIMIT_NOFILE) {
    return badArgument(`${resource} is neither RLIMIT_FSIZE nor RLIMIT_NOFILE`);
  }
  return [descriptors.most, limits.descriptorsMax ?? kernel.dialect.openMax];
}

export function getrlimit(caller: Proc, resource: number): Result<{ soft: number; hard: number }> {
  const limits = limitsOf(caller, resource);
  if (limits instanceof Failure) return limits;
  const [soft, hard] = limits.map((limit) => limit === Infinity ? RLIM_INFINITY : limit);
  return { soft, hard };
}

/** A limit is unsigned, so a negative one is past all that could be reached. */
function fromRlim(limit: number): number {
  return limit < 0 || limit >= 2 ** 63 ? Infinity : limit;
}

export function setrlimit(
  caller: Proc,
  resource: number,
  givenSoft: number,
  givenHard?: number,
): Failure | void {
  const { limits, descriptors, credentials, kernel: { dialect } } = caller;
  const former = limitsOf(caller, resource);
  if (former instanceof Failure) return former;
  const [, formerHard] = former;
  const soft = fromRlim(givenSoft);
  const hard = fromRlim(givenHard ?? formerHard);
  if (soft > hard) return badArgument("the soft limit is above the hard one");
  if (resource === RLIMIT_NOFILE && hard > dialect.openMax) return pastTable(dialect.openMax);
  if (hard > formerHard && credentials.uid !== 0) {
    return needsRoot(credentials, "raise a hard limit");
  }

  if (resource === RLIMIT_FSIZE) {
    limits.fileSize = soft;
    limits.fileSizeMax = hard;
  } else {
    descriptors.most = soft;
    limits.descriptorsMax = hard;
  }
}
