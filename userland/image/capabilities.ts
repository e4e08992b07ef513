/** File capabilities: from the text of cap_from_text(3) to the attribute that Linux stores. */
import { InputError } from "../../kernel/base/input_error.ts";
import { quote } from "../../kernel/base/text.ts";

export const CAPABILITY = "security.capability";

/** By number, as in linux/capability.h. */
// deno-fmt-ignore
const NAMES = [
  "chown", "dac_override", "dac_read_search", "fowner", "fsetid", "kill", "setgid", "setuid",
  "setpcap", "linux_immutable", "net_bind_service", "net_broadcast", "net_admin", "net_raw",
  "ipc_lock", "ipc_owner", "sys_module", "sys_rawio", "sys_chroot", "sys_ptrace", "sys_pacct",
  "sys_admin", "sys_boot", "sys_nice", "sys_resource", "sys_time", "sys_tty_config", "mknod",
  "lease", "audit_write", "audit_control", "setfcap", "mac_override", "mac_admin", "syslog",
  "wake_alarm", "block_suspend", "audit_read", "perfmon", "bpf", "checkpoint_restore",
].map((name) => `cap_${name}`);

const ALL = (1n << BigInt(NAMES.length)) - 1n;
const REVISION_2 = 0x02000000;
const EFFECTIVE = 1;
const ATTRIBUTE_BYTES = 20;

/** The effective, inheritable and permitted sets. */
type Sets = Record<"e" | "i" | "p", bigint>;

/** The attribute is a word of flags, then the low words of two sets, then their high words. */
function unpack(attribute: Uint8Array): Sets {
  const padded = new Uint8Array(ATTRIBUTE_BYTES), view = new DataView(padded.buffer);
  padded.set(attribute.subarray(0, ATTRIBUTE_BYTES));
  const set = (at: number): bigint =>
    BigInt(view.getUint32(at, true)) | BigInt(view.getUint32(at + 8, true)) << 32n;
  const p = set(4), i = set(8);
  return { e: padded[0] & EFFECTIVE ? p | i : 0n, i, p };
}

function pack({ e, i, p }: Sets): Uint8Array {
  const view = new DataView(new ArrayBuffer(ATTRIBUTE_BYTES));
  view.setUint32(0, REVISION_2 | (e === 0n ? 0 : EFFECTIVE), true);
  [p, i, p >> 32n, i >> 32n].forEach((set, n) =>
    view.setUint32(4 + 4 * n, Number(set & 0xffffffffn), true)
  );
  return new Uint8Array(view.buffer);
}

function bitsOf(name: string): bigint {
  if (name.toLowerCase() === "all") return ALL;
  const number = /^(0|[1-9]\d?)$/.test(name) ? Number(name) : NAMES.indexOf(name.toLowerCase());
  if (number < 0 || number > 63) throw new InputError(`there is no capability ${quote(name)}`);
  return 1n << BigInt(number);
}

/** Applies one clause, such as `cap_net_raw,cap_kill+ep`, to a file's attribute. */
export function withCapabilities(attribute: Uint8Array | undefined, clause: string): Uint8Array {
  const [, names, actions] = /^([^=+-]*)((?:=[eip]*|[+-][eip]+)(?:[+-][eip]+)*)$/.exec(clause) ??
    [];
  if (actions === undefined || (names === "" && actions[0] !== "=")) {
    throw new InputError(`the capabilities are ${quote(clause)}, need the form cap_net_raw+ep`);
  }
  const bits = (names || "all").split(",").reduce((all, name) => all | bitsOf(name), 0n);
  const sets = unpack(attribute ?? new Uint8Array(0));
  for (const [, operator, flags] of actions.matchAll(/([=+-])([eip]*)/g)) {
    for (const flag of ["e", "i", "p"] as const) {
      const named = flags.includes(flag);
      if (named && operator !== "-") sets[flag] |= bits;
      else if (named || operator === "=") sets[flag] &= ~bits;
    }
  }
  if (sets.e !== 0n && ((sets.p | sets.i) & ~sets.e) !== 0n) {
    throw new InputError(
      `${quote(clause)} makes only some of the file's capabilities effective; ` +
        "Linux has one e flag for them all",
    );
  }
  return pack(sets);
}
