/** `migr_policy_uparms_t`, the 64-bit word of bit fields that governs automatic migration. */
import {
  checkBoolean,
  checkInteger,
  checkObject,
  checkOneOf,
  whileDoing,
  wrongType,
  wrongValue,
} from "../kernel/base/check.ts";
import { table } from "../kernel/base/view.ts";

/** The fields of the policy word. Each threshold is a percentage, in 8 bits. */
export interface PolicyFields {
  /** Pages migrate by themselves. */
  baseEnabled: boolean;
  /** How far a remote node's count must lead the home node's, as a share of 2,048. Lower is sooner. */
  baseThreshold: number;
  /** A page that keeps moving is frozen. */
  freezeEnabled: boolean;
  /** It freezes once its count of moves is above this share of 7. */
  freezeThreshold: number;
  /** A frozen page thaws in time. */
  meltEnabled: boolean;
  /** It thaws once ageing has brought its count of moves below this share of 7. */
  meltThreshold: number;
  /** Queue failed moves. As in IRIX 6.5, it has no effect. */
  enqonfailEnabled: boolean;
  /** A page moves only after several requests. */
  dampeningEnabled: boolean;
  /** How many, as a share of 3. */
  dampeningFactor: number;
  /** Counts are kept in extended counters, which do not stick at the hardware's limit. */
  refcntEnabled: boolean;
  /** Four reserved bits. */
  reservedBits: number;
}

/** How a compiler lays the fields out. */
export interface PolicyLayout {
  /** `"big"`, the default, is IRIX's: the first field is bit 63. With `"little"` it is bit 0. */
  readonly endian?: "big" | "little";
}

const WIDTHS: Readonly<Record<keyof PolicyFields, number>> = {
  baseEnabled: 1,
  baseThreshold: 8,
  freezeEnabled: 1,
  freezeThreshold: 8,
  meltEnabled: 1,
  meltThreshold: 8,
  enqonfailEnabled: 1,
  dampeningEnabled: 1,
  dampeningFactor: 8,
  refcntEnabled: 1,
  reservedBits: 4,
};

interface Field {
  readonly name: keyof PolicyFields;
  readonly width: number;
  readonly shift: number;
}

function fieldsOf(layout: PolicyLayout): Field[] {
  const endian = checkOneOf(
    "endian",
    checkObject("the layout", layout, ["endian"]).endian ?? "big",
    ["big", "little"],
  );
  let used = 0;
  return Object.entries(WIDTHS).map(([name, width]) => {
    used += width;
    return {
      name: name as keyof PolicyFields,
      width,
      shift: endian === "big" ? 64 - used : used - width,
    };
  });
}

export function checkWord(field: string, word: unknown): bigint {
  if (typeof word !== "bigint") throw wrongType(field, word, "a bigint");
  if (word !== BigInt.asUintN(64, word)) throw wrongValue(field, word, "an unsigned 64-bit value");
  return word;
}

/**
 * Packs fields into a policy word. One that is left out is false or 0.
 *
 * @throws {RangeError} If a value does not fit its bits.
 *
 * @example
 * ```ts
 * import { packPolicy } from "@kernlet/kernlet/numa";
 * import { assertEquals } from "@std/assert";
 *
 * assertEquals(packPolicy({ baseEnabled: true, baseThreshold: 1 }), 0x8080_0000_0000_0000n);
 * assertEquals(packPolicy({ baseEnabled: true, baseThreshold: 1 }, { endian: "little" }), 3n);
 * ```
 */
export function packPolicy(fields: Partial<PolicyFields>, layout: PolicyLayout = {}): bigint {
  try {
    const given = checkObject("the fields", fields, Object.keys(WIDTHS));
    return fieldsOf(layout).reduce((word, { name, width, shift }) => {
      const value = width === 1
        ? checkBoolean(name, given[name] ?? false)
        : checkInteger(name, given[name] ?? 0, 0, 2 ** width - 1);
      return word | BigInt(value) << BigInt(shift);
    }, 0n);
  } catch (error) {
    throw whileDoing("pack the policy", error);
  }
}

/** Unpacks a policy word. The 22 bits that belong to no field are ignored. */
export function unpackPolicy(word: bigint, layout: PolicyLayout = {}): PolicyFields {
  try {
    checkWord("the word", word);
    const entries = fieldsOf(layout).map(({ name, width, shift }) => {
      const value = Number(BigInt.asUintN(width, word >> BigInt(shift)));
      return [name, width === 1 ? value === 1 : value];
    });
    return Object.fromEntries(entries);
  } catch (error) {
    throw whileDoing("unpack the policy", error);
  }
}

/** A table of a policy word's fields, with the position, bits and value of each. */
export function describePolicy(word: bigint, layout: PolicyLayout = {}): string {
  const fields = unpackPolicy(word, layout);
  const rows = fieldsOf(layout).map(({ name, width, shift }) => [
    name,
    width === 1 ? shift : `${shift + width - 1}-${shift}`,
    Number(fields[name]).toString(2).padStart(width, "0"),
    String(fields[name]),
  ]);
  return `0x${word.toString(16).padStart(16, "0")}\n${
    table([["field", "bits", "binary", "value"], ...rows])
  }`;
}
