/** The kinds of argument that calls take: how each is checked, and how a call log spells it. */
import {
  checkInteger,
  checkList,
  checkObject,
  checkString,
  wrongType,
  wrongValue,
} from "../../kernel/base/check.ts";
import * as mman from "../../kernel/memory/mman.ts";
import { decode, encode, hex, octal, plural, quote } from "../../kernel/base/text.ts";
import * as files from "../../fs/constants.ts";
import * as fileFlags from "../../fs/flags.ts";
import * as numa from "../../numa/constants.ts";
import * as share from "../share.ts";
import {
  eachField,
  isNull,
  isPointer,
  notPointer,
  toAddress,
  toCString,
  toExactLong,
  toInt,
  toLong,
  toUnsignedLong,
} from "./c_types.ts";

/** An address. A `bigint` is accepted, so that a kernel address can be passed and refused. */
export type Address = number | bigint;

/** Reads an integer as a log spells it: a number, constants joined by `|`, or a `$name`. */
export type ReadInteger = (field: string, json: unknown) => number;

export interface Param<T> {
  readonly name: string;
  /** Checks what a user passed, and gives what the handler takes. */
  accept(value: unknown): T;
  /** Converts what the C face was given as C would, before it is checked. */
  fromC?(value: unknown): unknown;
  /** From a log's spelling to what a user would pass. */
  fromLog(json: unknown, readInteger: ReadInteger): unknown;
  toLog(value: T): unknown;
  /** For timelines and messages. The default is the log's spelling. */
  show?(value: T): string;
  /** It says what the call is about, and so belongs in the call's error message. */
  readonly subject?: boolean;
  /** The C face and logs may pass a pointer to it instead. */
  readonly isPath?: boolean;
}

export function convert<T>(param: Param<T>, value: unknown): unknown {
  return param.fromC ? param.fromC(value) : value;
}

const OLD_NAMES = { S_IREAD: files.S_IRUSR, S_IWRITE: files.S_IWUSR, S_IEXEC: files.S_IXUSR };

/** Logs may name these, though all that kernlet does is refuse them. */
const REFUSED = { FALLOC_FL_COLLAPSE_RANGE: 0x08, FALLOC_FL_ZERO_RANGE: 0x10 };

// deno-fmt-ignore
const PREFIXES = [
  "S", "O", "SEEK", "AT", "RENAME", "F", "FD", "LOCK", "XATTR", "FALLOC", "IN", "PROT", "MAP",
  "MADV", "PR", "RLIM", "RLIMIT", "MPOL", "TOPOLOGY", "RQMODE", "MEM",
];

export const CONSTANTS: ReadonlyMap<string, number> = new Map(
  [mman, files, fileFlags, numa, share, OLD_NAMES, REFUSED].flatMap((module) =>
    Object.entries(module)
  )
    .filter((entry): entry is [string, number] =>
      PREFIXES.includes(entry[0].split("_")[0]) || /_OK$|^WNOHANG$/.test(entry[0])
    ),
);

function named(pattern: RegExp): [string, number][] {
  return [...CONSTANTS].filter(([name]) => pattern.test(name));
}

const same = <T>(value: T): T => value;

export function integer(
  name: string,
  least = -Number.MAX_SAFE_INTEGER,
  most = Number.MAX_SAFE_INTEGER,
): Param<number> {
  return {
    name,
    accept: (value) => checkInteger(name, value, least, most),
    fromC: toLong,
    fromLog: (json, readInteger) => readInteger(name, json),
    toLog: same,
  };
}

/** A C `int` or `unsigned`. */
export function int(name: string): Param<number> {
  return { ...integer(name, -(2 ** 31), 2 ** 32 - 1), fromC: toInt };
}

/** A `uid_t` or `gid_t`. It is unsigned, so -2 is the id below -1. */
export function id(name: string): Param<number> {
  const signed = int(name);
  return {
    ...signed,
    accept: (value) => signed.accept(value) >>> 0,
    toLog: (value) => value === 2 ** 32 - 1 ? -1 : value,
  };
}

/** A 64-bit integer. Past 2^53 it is inexact, but only ever refused. */
export function long(name: string, least = -(2 ** 63)): Param<number> {
  return {
    ...integer(name),
    accept: (value) =>
      checkInteger(name, typeof value === "bigint" ? Number(value) : value, least, 2 ** 64),
    fromC: least < 0 ? toLong : toUnsignedLong,
    toLog: (value) => Number.isSafeInteger(value) ? value : BigInt(value).toString(),
  };
}

/** A `size_t`. The typed face may pass a negative one, for its handler to refuse. */
export function size(name: string): Param<number> {
  return { ...long(name), fromC: toUnsignedLong };
}

/** A 64-bit integer that must stay exact. As a number, the greatest has been rounded up to 2^63. */
export function exactLong(name: string): Param<number | bigint> {
  const rough = long(name);
  return {
    ...rough,
    accept(value): bigint {
      rough.accept(value);
      return value === 2 ** 63 ? 2n ** 63n - 1n : BigInt.asIntN(64, BigInt(value as number));
    },
    fromC: toExactLong,
    fromLog: (json, readInteger) =>
      typeof json === "string" && /^-?[1-9]\d{15,18}$/.test(json)
        ? BigInt(json)
        : readInteger(name, json),
    toLog: (value) => Number.isSafeInteger(Number(value)) ? Number(value) : String(value),
  };
}

export function pointer(name: string): Param<number> {
  return { ...long(name, 0), fromC: toAddress, toLog: hex, show: hex, subject: true };
}

/** An integer that a log spells with constants. */
function spelt(name: string, spell: (value: number) => string): Param<number> {
  return { ...int(name), toLog: spell, show: spell };
}

/** One of the constants that `pattern` matches. */
export function choice(name: string, pattern: RegExp): Param<number> {
  const choices = named(pattern);
  return spelt(name, (value) => choices.find((entry) => entry[1] === value)?.[0] ?? String(value));
}

/** Any of the constants that `pattern` matches, joined by `|`. */
export function bits(name: string, pattern: RegExp): Param<number> {
  const choices = named(pattern);
  return spelt(name, (value) => {
    const exact = choices.find((entry) => entry[1] === value);
    if (exact || value <= 0) return exact?.[0] ?? String(value);
    const present = choices.filter(([, bit]) => bit !== 0 && (value & bit) >>> 0 === bit);
    // A flag that another contains, as O_SYNC does O_DSYNC, is not named again.
    const set = present.filter(([, bit]) =>
      !present.some(([, other]) => other !== bit && (other & bit) === bit)
    );
    const rest = set.reduce((left, [, bit]) => left & ~bit, value) >>> 0;
    return [...set.map(([word]) => word), ...rest === 0 ? [] : [hex(rest)]].join("|");
  });
}

const TYPE_NAMES = named(/^S_IF(?!MT)/);

export const mode: Param<number> = spelt("mode", (value) => {
  const type = TYPE_NAMES.find((entry) => entry[1] === (value & files.S_IFMT));
  return type ? `${type[0]}|${octal((value & ~files.S_IFMT) >>> 0)}` : octal(value >>> 0);
});

export function text(name: string): Param<string> {
  return {
    name,
    accept(value): string {
      if (typeof value === "string" && !value.includes("\0")) return value;
      throw wrongValue(name, checkString(name, value), "a string without NUL");
    },
    fromC: (value) => toCString(notPointer(value)),
    fromLog: same,
    toLog: same,
    show: quote,
  };
}

export function path(name = "path"): Param<string> {
  const fromC = (value: unknown): unknown =>
    typeof value === "string" ? toCString(value) : toAddress(value);
  return { ...text(name), fromC, subject: true, isPath: true };
}

export const data: Param<Uint8Array> = {
  name: "data",
  accept(value): Uint8Array {
    if (value instanceof Uint8Array) return value;
    if (typeof value === "string") return encode(value);
    throw wrongType("data", value, "a string or a Uint8Array");
  },
  fromC: notPointer,
  fromLog: same,
  toLog: decode,
  show: (bytes) =>
    bytes.length > 40 || bytes.some((byte) => byte > 0x7e)
      ? plural(bytes.length, "byte")
      : quote(decode(bytes)),
};

export const device: Param<number> = {
  ...integer("dev", 0),
  fromC(value): unknown {
    // What is too large for a number is out of every dialect's range all the same.
    const dev = toUnsignedLong(value);
    return Number.isInteger(dev) ? Math.min(dev as number, Number.MAX_SAFE_INTEGER) : dev;
  },
  fromLog(json, readInteger): number {
    if (!Array.isArray(json)) return readInteger("dev", json);
    if (json.length !== 2) throw wrongValue("dev", json, "[major, minor]");
    // What is too large even for makedev is out of every dialect's range all the same.
    const [major, minor] = checkList("dev", json, readInteger);
    return files.makedev(Math.min(major, files.MAJOR_MAX), Math.min(minor, files.MINOR_MAX));
  },
  toLog: (value) => [files.major(value), files.minor(value)],
  show: (value) => `${files.major(value)}:${files.minor(value)}`,
};

export function list<T>(name: string, item: Param<T>): Param<T[]> {
  return {
    name,
    accept: (value) => checkList(name, value, (_, each) => item.accept(each)),
    fromC: (value) =>
      Array.isArray(value) ? value.map((each) => convert(item, each)) : notPointer(value),
    fromLog: (json, readInteger) =>
      checkList(name, json, (_, each) => item.fromLog(each, readInteger)),
    toLog: (values) => values.map((each) => item.toLog(each)),
  };
}

/** A C structure, as an object. */
export function record<T extends object>(
  name: string,
  fields: { readonly [Key in keyof T]-?: Param<NonNullable<T[Key]>> },
): Param<T> {
  const params = Object.entries<Param<unknown>>(fields);
  const mapFields = (
    value: unknown,
    map: (param: Param<unknown>, field: unknown) => unknown,
  ): T => {
    const given = checkObject(name, value, Object.keys(fields));
    return Object.fromEntries(params.map(([key, param]) => [key, map(param, given[key])])) as T;
  };
  return {
    name,
    accept: (value) => mapFields(value, (param, field) => param.accept(field)),
    fromC: (value) =>
      eachField(
        notPointer(value),
        (field, key) => key in fields ? convert(fields[key as keyof T], field) : field,
      ),
    fromLog: (json, readInteger) =>
      mapFields(json, (param, field) => param.fromLog(field, readInteger)),
    toLog: (value) => mapFields(value, (param, field) => param.toLog(field)),
  };
}

/** An argument that a log spells just as a script does. */
export function plain<T>(name: string, check: (field: string, value: unknown) => T): Param<T> {
  return {
    name,
    accept: (value) => check(name, value),
    fromC: (value) => eachField(toLong(value), toLong),
    fromLog: same,
    toLog: same,
  };
}

/** An argument that may be left out, or in a log be `null`. */
export function optional<T, Default>(param: Param<T>, fallback: Default): Param<T | Default> {
  const given = (value: T | Default): value is T => value !== undefined && value !== null;
  return {
    ...param,
    accept: (value) =>
      value === undefined || (value === null && fallback === null) ? fallback : param.accept(value),
    fromC(value): unknown {
      // A list or a structure is left out by passing the null pointer.
      if (typeof fallback !== "object" || !isPointer(value)) return convert(param, value);
      return isNull(value) ? undefined : notPointer(value);
    },
    fromLog: (json, readInteger) =>
      json === undefined || json === null ? undefined : param.fromLog(json, readInteger),
    toLog: (value) => given(value) ? param.toLog(value) : value,
    show: (value) => given(value) ? showArgument(param, value) : String(value),
  };
}

export function showArgument<T>(param: Param<T>, value: T): string {
  if (param.isPath && typeof value === "number") return hex(value);
  if (param.show) return param.show(value);
  const json = JSON.stringify(
    param.toLog(value),
    (_, each) => typeof each === "function" ? "a function" : each,
  ) ?? "";
  return json.length > 80 ? `${json.slice(0, 79)}…` : json;
}

export const fd: Param<number> = { ...int("fd"), subject: true };
export const address: Param<number> = pointer("address");
export const length: Param<number> = long("length", 0);
export const pid: Param<number> = int("pid");
