/** The what-if tab's job: what `kernlet compare --html` does. */
import { compare, InputError } from "kernlet";
import { readTopology } from "kernlet/numa";
import { reportPage } from "../../../cli/report/page.ts";
import type { WhatIfJob } from "../protocol.ts";
import { send } from "./send.ts";

const CHUNK_BYTES = 2 ** 20;

async function* chunksOf(file: File): AsyncGenerator<Uint8Array> {
  for (let start = 0; start < file.size; start += CHUNK_BYTES) {
    yield new Uint8Array(await file.slice(start, start + CHUNK_BYTES).arrayBuffer());
  }
}

/** Has the error of an input say which one it was. */
async function reading<T>(what: string, work: Promise<T>): Promise<T> {
  try {
    return await work;
  } catch (error) {
    throw error instanceof InputError ? new Error(`Cannot read ${what}: ${error.message}`) : error;
  }
}

export async function runWhatIf({ topology, program, threads }: WhatIfJob): Promise<void> {
  const isWorkload = typeof program === "string";
  const title = isWorkload ? `The ${program} workload` : program.name;
  try {
    const comparing = compare({
      topology: await reading("the machine", readTopology(topology)),
      ...isWorkload ? { workload: program, threads } : { trace: chunksOf(program) },
      onProgress: (references) => send({ kind: "progress", references }),
    });
    const comparison = await reading(title, comparing);
    send({ kind: "report", html: reportPage(comparison, title, "your machine") });
  } catch (error) {
    send({ kind: "failed", fault: { message: (error as Error).message, line: undefined } });
  }
}
