/**
 * Tokens. After the version, `k2`, come parts with a dot before each:
 *
 *   a3b-4        The strand that ran at each choice: here the first task three times, then lane 4
 *                of the second. Capitals before the letter extend it past 26 tasks, in base 26.
 *   EIO_b7       An injection, at the second task's eighth opportunity for one.
 *   power-cut_2_9    The same with no task, and with the state that the disks were left in.
 *   _x7f2        A check on the calls that ordinary code made.
 *
 * A `k1` token has only the first part, with no lanes.
 */
import { checkString, wrongValue } from "../../kernel/base/check.ts";
import { LANE } from "../../kernel/sched/task.ts";
import { type InjectionKind, isInjectionKind } from "./injection.ts";

/** One injection of a run. */
export interface Strike {
  readonly kind: InjectionKind;
  /** The task whose opportunities are counted; NO_TASK for a power cut's. */
  readonly task: number;
  readonly ordinal: number;
  /** For a power cut: which of the states that the disks could hold. */
  readonly state: bigint;
}

export const NO_TASK = -1;

/** All that decides a run. */
export interface Script {
  readonly version: 1 | 2;
  /** The ids of the strands that were chosen. */
  readonly choices: readonly number[];
  readonly strikes: readonly Strike[];
  readonly check: string | undefined;
}

const CHOICES_MAX = 10_000_000;
const TASK = "[A-Z]{0,4}[a-z]";
const STRIKE = new RegExp(`^([\\w-]+?)_(${TASK})?(\\d{1,9})(?:_(\\d{1,10000}))?$`);

function lettersOf(task: number): string {
  let text = String.fromCharCode(97 + task % 26);
  while ((task = Math.floor(task / 26)) > 0) text = String.fromCharCode(65 + task % 26) + text;
  return text;
}

function taskOf(letters: string): number {
  const digits = [...letters.toLowerCase()].map((letter) => letter.charCodeAt(0) - 97);
  return digits.reduce((sum, digit) => sum * 26 + digit);
}

function encodeChoices(choices: readonly number[]): string {
  let text = "";
  for (let start = 0, end = 0; start < choices.length; start = end) {
    while (choices[end] === choices[start]) end++;
    const lane = Math.floor(choices[start] / LANE);
    text += lettersOf(choices[start] % LANE);
    if (end - start > 1) text += end - start;
    if (lane > 0) text += `-${lane}`;
  }
  return text;
}

function encodeStrike({ kind, task, ordinal, state }: Strike): string {
  const who = task === NO_TASK ? "" : lettersOf(task);
  return `${kind}_${who}${ordinal}${state > 0n ? `_${state}` : ""}`;
}

export function encodeToken({ version, choices, strikes, check }: Script): string {
  const parts = [`k${version}`, encodeChoices(choices), ...strikes.map(encodeStrike)];
  if (check !== undefined) parts.push(`_${check}`);
  return parts.join(".");
}

function decodeChoices(text: string): number[] | undefined {
  const choices: number[] = [];
  const run = new RegExp(`(${TASK})([1-9]\\d{0,7})?(?:-([1-9]\\d{0,6}))?`, "y");
  while (run.lastIndex < text.length) {
    const [, letters, count = "1", lane = "0"] = run.exec(text) ?? [];
    if (letters === undefined || choices.length + Number(count) > CHOICES_MAX) return undefined;
    const id = Number(lane) * LANE + taskOf(letters);
    for (let i = Number(count); i > 0; i--) choices.push(id);
  }
  return choices;
}

function decodeStrike(text: string): Strike | undefined {
  const [, kind, letters, ordinal, state = "0"] = STRIKE.exec(text) ?? [];
  if (!isInjectionKind(kind)) return undefined;
  const task = letters === undefined ? NO_TASK : taskOf(letters);
  return { kind, task, ordinal: Number(ordinal), state: BigInt(state) };
}

export function decodeToken(given: unknown): Script {
  const token = checkString("the token", given).trim();
  const [version, runs, ...rest] = token.split(".");
  const check = rest.at(-1)?.startsWith("_") ? rest.pop()!.slice(1) : undefined;
  const choices = runs === undefined ? undefined : decodeChoices(runs);
  const strikes = rest.flatMap((part) => decodeStrike(part) ?? []);
  const known = version === "k2" || (version === "k1" && rest.length === 0);
  if (!known || choices === undefined || strikes.length < rest.length) {
    throw wrongValue("the token", token, `one that a run or a search gave, such as "k2.a3b2"`);
  }
  return { version: version === "k1" ? 1 : 2, choices, strikes, check };
}
