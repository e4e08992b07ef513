/** `kernlet serve` */
import { readLines } from "../userland/io/text.ts";
import { InputError } from "../kernel/base/input_error.ts";
import { LogSession, parseLine } from "../machine/log/call_log.ts";
import { LINE_BYTES_MAX, toJson } from "../machine/log/recorder.ts";
import { type Command, parseFlags, UsageError } from "./command.ts";
import { print, readingFile } from "./host.ts";

const TOO_LONG =
  `{"error":"the call was made, but its answer is too long to spell; read less at once"}`;

function answer(session: LogSession, text: string): object {
  try {
    const given = session.run(parseLine(text));
    return "errno" in given ? { errno: given.errno } : given;
  } catch (error) {
    if (error instanceof InputError) return { error: error.message };
    throw error;
  }
}

export const serve: Command = {
  summary: "answer call log lines from standard input",
  help: `Usage: kernlet serve

Reads the lines of a call log from standard input, and answers each at once with
{"ret":...}, {"errno":"..."} or {"error":"..."}. So any language can drive a machine.

Example:
  printf '%s\\n' '{"calllog":1,"dialect":"linux"}' \\
    '{"pid":1,"call":"mkdir","args":["/a/b","0777"]}' | kernlet serve`,

  async run(args): Promise<number> {
    if (parseFlags(args, {}).operands.length > 0) {
      throw new UsageError("it takes no file, but reads standard input; see --help");
    }
    const session = new LogSession();
    await readingFile("-", async (bytes) => {
      for await (const [text] of readLines(bytes, LINE_BYTES_MAX, { skipBlanks: true })) {
        print(toJson(answer(session, text.trim())) ?? TOO_LONG);
      }
    });
    return 0;
  },
};
