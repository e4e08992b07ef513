/** `kernlet replay` */
import { readLines } from "../userland/io/text.ts";
import { quote } from "../kernel/base/text.ts";
import { type Mismatch, replayLog } from "../machine/log/call_log.ts";
import { LINE_BYTES_MAX, toJson } from "../machine/log/recorder.ts";
import { type Command, parseFlags, UsageError } from "./command.ts";
import { print, readingFile, warn } from "./host.ts";

function json(value: unknown): string {
  const text = toJson(value) ?? "more than fits a line";
  return text.length > 400 ? `${text.slice(0, 399)}…` : text;
}

function describe({ line, answer }: Mismatch): string {
  const expected = "errno" in line ? json(line.errno) : "ret" in line ? json(line.ret) : "success";
  const actual = "ret" in answer
    ? json(answer.ret)
    : "errno" in answer
    ? `${json(answer.errno)} (${answer.why})`
    : answer.error;
  return `pid ${line.pid} ${line.call} ${
    json(line.args ?? [])
  }: expected ${expected}, got ${actual}`;
}

export const replay: Command = {
  summary: "check call logs against the kernel",
  help: `Usage: kernlet replay LOG...

Makes each call of each log, and compares the answer with the logged one.
A log is JSON Lines, gzipped or not; - is standard input.
Exits with 1 if an answer differs, and with 2 if a log cannot be read.

Example:
  kernlet replay tests/logs/manuals/irix-mknod.jsonl`,

  async run(args): Promise<number> {
    const { operands } = parseFlags(args, {});
    if (operands.length === 0) throw new UsageError("name one log or more; see --help");
    let passed = 0;
    let failed = 0;
    for (const path of operands) {
      const onMismatch = (mismatch: Mismatch): void => {
        failed++;
        print(`${path}:${mismatch.lineNumber}: ${describe(mismatch)}`);
      };
      const onStray = (key: string, line: number): void =>
        warn(`${path}:${line}: warning: the key ${quote(key)} is unknown, and ignored`);
      passed += await readingFile(path, (bytes) => {
        const lines = readLines(bytes, LINE_BYTES_MAX, { skipBlanks: true });
        return replayLog(lines, onMismatch, onStray);
      });
    }
    print(`${passed} passed, ${failed} failed`);
    return failed === 0 ? 0 : 1;
  },
};
