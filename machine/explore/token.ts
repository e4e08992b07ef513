/**
 * Schedule tokens. A token lists which task ran at each point where there was a choice: `k2`, the
 * format's version, then a dot, then runs such as `a3b`, for "the first task three times, then the
 * second once". Capitals before the letter extend it past 26 tasks, as digits in base 26.
 */
import { checkString, wrongValue } from "../../kernel/base/check.ts";

const PREFIX = "k2.";
const CHOICES_MAX = 10_000_000;

function letters(task: number): string {
  let text = String.fromCharCode(97 + task % 26);
  while ((task = Math.floor(task / 26)) > 0) text = String.fromCharCode(65 + task % 26) + text;
  return text;
}

export function encodeToken(choices: readonly number[], k1 = false): string {
  let token = k1 ? "k1." : PREFIX;
  for (let start = 0, end = 0; start < choices.length; start = end) {
    while (choices[end] === choices[start]) end++;
    token += letters(choices[start]) + (end - start > 1 ? end - start : "");
  }
  return token;
}

export function decodeToken(given: unknown): number[] {
  const token = checkString("the token", given).trim(), choices: number[] = [];
  const malformed = (): Error =>
    wrongValue("the token", token, `one that a run or a search gave, such as "${PREFIX}a3b2"`);
  if (!/^k[12]\./.test(token)) throw malformed();
  const run = /([A-Z]{0,4}[a-z])([1-9]\d{0,7})?/y;
  for (run.lastIndex = PREFIX.length; run.lastIndex < token.length;) {
    const [, name, count = "1"] = run.exec(token) ?? [];
    if (name === undefined || choices.length + Number(count) > CHOICES_MAX) throw malformed();
    const task = [...name.toLowerCase()].reduce(
      (sum, letter) => sum * 26 + letter.charCodeAt(0) - 97,
      0,
    );
    for (let i = Number(count); i > 0; i--) choices.push(task);
  }
  return choices;
}

export function isK1(token: unknown): boolean {
  return typeof token === "string" && token.trim().startsWith("k1.");
}
