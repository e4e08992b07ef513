/** The numbers and sets that hwloc writes as the attributes of an element. */
import { InputError } from "../../../../kernel/base/input_error.ts";
import { quote } from "../../../../kernel/base/text.ts";
import { CPUS_MAX } from "../../../../kernel/hardware/topology.ts";
import { parseMask } from "../facts.ts";
import type { Element } from "./xml.ts";

const WORDS_MAX = CPUS_MAX / 32;
/** As a set's first word, this stands for all the bits from there up. */
const ENDLESS = "0xf...f";

export function toNumber(text: string | undefined, what: string, line: number): number {
  if (/^\d+(\.\d+)?$/.test(text ?? "") && Number(text) <= Number.MAX_SAFE_INTEGER) {
    return Number(text);
  }
  const found = text === undefined ? "missing" : quote(text);
  throw new InputError(`${what} is ${found}, need a number`, line);
}

export function numberOf({ attributes, line }: Element, name: string): number {
  return toNumber(attributes.get(name)?.replace(/\s/g, ""), name, line);
}

export function integerOf(element: Element, name: string): number {
  const value = numberOf(element, name);
  if (Number.isInteger(value)) return value;
  throw new InputError(`${name} is ${value}, need a whole number`, element.line);
}

/** A set is a mask in 32-bit words, the highest first. A word of zeros may be empty. */
export function setOf({ attributes, line }: Element, name: string): number[] {
  const mask = attributes.get(name)?.replace(/\s/g, "");
  if (mask === undefined) throw new InputError(`the object has no ${name}`, line);
  const words = mask.split(",", WORDS_MAX + 1);
  if (words.length > WORDS_MAX) {
    throw new InputError(`the ${name} goes past the limit of ${CPUS_MAX} CPUs`, line);
  }
  const digits = words.map((word, i) => {
    if (i === 0 && word === ENDLESS) return "f".repeat(8 * (WORDS_MAX - words.length + 1));
    if (/^((0x)?[0-9a-f]{1,8})?$/i.test(word)) return word.replace(/^0x/i, "").padStart(8, "0");
    throw new InputError(`the ${name} has ${quote(word)}, need 32 bits in hex`, line);
  });
  return parseMask(digits.join(""), `the ${name}`, line);
}

/** Whether a set has an end, and so names things that exist. */
export function isFiniteSet({ attributes }: Element, name: string): boolean {
  return attributes.get(name)?.includes(ENDLESS) === false;
}
