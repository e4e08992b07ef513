/** Who a process is, and the calls that change it. Privilege is an effective uid of 0. */
import type { Dialect } from "./dialect.ts";
import { cause, type Failure } from "./failure.ts";

/** What a permission check needs to know. */
export interface Identity {
  readonly uid: number;
  readonly gid: number;
  readonly groups: readonly number[];
}

/** `uid` and `gid` are the effective ids. */
export class Credentials implements Identity {
  uid = 0;
  gid = 0;
  groups: readonly number[] = [];
  real = { uid: 0, gid: 0 };
  saved = { uid: 0, gid: 0 };
  /** An effective id has changed since the last exec, so Linux hides its memory from its peers. */
  changed = false;
  /** A new object after every copy or change, so that a file can tell who opened it. */
  edition: object = {};

  copy(): Credentials {
    return Object.assign(new Credentials(), this, {
      real: { ...this.real },
      saved: { ...this.saved },
      edition: {},
    });
  }
}

/** As much of a process as these calls need. */
interface Caller {
  readonly credentials: Credentials;
  readonly kernel: { readonly dialect: Dialect };
}

export function inGroup(who: Identity, gid: number): boolean {
  return who.gid === gid || who.groups.includes(gid);
}

/** The all-ones id, above this, means "leave it alone" to chown, and so can be nobody's. */
export const ID_MAX = 2 ** 32 - 2;

const badId = cause("EINVAL", "bad-id", () => "-1 is not a valid id");
export const needsRoot = cause(
  "EPERM",
  "needs-root",
  (who: Identity, act: string) => `only root may ${act}, and the effective uid is ${who.uid}`,
);
const foreignId = cause(
  "EPERM",
  "foreign-id",
  (kind: string, id: number) =>
    `${kind} ${id} is neither the real nor the saved one, and the caller is not root`,
);
const tooManyGroups = cause(
  "EINVAL",
  "too-many-groups",
  (count: number, most: number) => `${count} groups are more than the limit of ${most}`,
);

/** The four set-id calls. With `forGood`, root also gives up the real and saved ids. */
function setId(
  kind: "uid" | "gid",
  forGood: boolean,
): (caller: Caller, id: number) => Failure | void {
  return ({ credentials }, id) => {
    const { real, saved } = credentials;
    const root = credentials.uid === 0;
    if (id > ID_MAX) return badId();
    const own = id === real[kind] || id === saved[kind] || (!forGood && id === credentials[kind]);
    if (!root && !own) return foreignId(kind, id);
    if (root && forGood) real[kind] = saved[kind] = id;
    if (forGood || credentials[kind] !== id) credentials.edition = {};
    credentials.changed ||= credentials[kind] !== id;
    credentials[kind] = id;
  };
}

export const setuid = setId("uid", true);
export const seteuid = setId("uid", false);
export const setgid = setId("gid", true);
export const setegid = setId("gid", false);

export function setgroups(
  { credentials, kernel }: Caller,
  groups: readonly number[],
): Failure | void {
  if (credentials.uid !== 0) return needsRoot(credentials, "set supplementary groups");
  if (groups.length > kernel.dialect.groupsMax) {
    return tooManyGroups(groups.length, kernel.dialect.groupsMax);
  }
  for (const gid of groups) if (gid > ID_MAX) return badId();
  credentials.groups = [...groups].sort((a, b) => a - b);
  credentials.edition = {};
}
