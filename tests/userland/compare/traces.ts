// What the tests of the trace readers share.
import { assertRejects } from "@std/assert";
import { type Input, InputError } from "@kernlet/kernlet";
import { readTrace } from "../../../userland/compare/traces/read.ts";
import { Tape } from "../../../userland/compare/traces/tape.ts";

/** Reads a trace into lines such as "2 store 1f00". */
export async function read(input: Input) {
  const accesses: string[] = [];
  const tape = new Tape(({ count, threads, makers, kinds, addresses }) => {
    for (let i = 0; i < count; i++) {
      const kind = ["fault", "load", "store", "modify"][kinds[i]];
      accesses.push(`${threads[makers[i]].id} ${kind} ${addresses[i].toString(16)}`);
    }
  });
  return { ...await readTrace(input, tape), accesses, ranks: tape.threads.map(({ rank }) => rank) };
}

export async function refused(input: Input, message: string) {
  await assertRejects(() => read(input), InputError, message);
}
