// Odd and damaged input gives a result or an InputError, and never a hang.
//
// KERNLET_FUZZ_SECONDS runs each parser for so long, and not for a few hundred cases.
// KERNLET_FUZZ_SEED is the seed of the first case, so the one that a failure names replays it.
import { assert, assertGreater } from "@std/assert";
import { has } from "./support.ts";

const SECONDS = Number(Deno.env.get("KERNLET_FUZZ_SECONDS") ?? 0);
const FIRST_SEED = Number(Deno.env.get("KERNLET_FUZZ_SEED") ?? 1);
const QUICK_CASES = 200;
const HANG_MS = 120_000;

function outcomeOf(worker: Worker, target: string, seed: number): Promise<string> {
  const { promise, resolve } = Promise.withResolvers<string>();
  const timer = setTimeout(() => resolve("it hangs"), HANG_MS);
  worker.onmessage = ({ data }) => resolve(data);
  worker.postMessage({ target, seed });
  return promise.finally(() => clearTimeout(timer));
}

for (const target of ["cpio", "tar", "text", "gzip", "zstd-xz"]) {
  const ignore = target === "zstd-xz" && !(has("zstd", "Zstandard") && has("xz", "XZ Utils"));
  Deno.test(`fuzzed ${target} gives a result or an InputError`, { ignore }, async () => {
    const worker = new Worker(import.meta.resolve("./fuzz/worker.ts"), { type: "module" });
    const end = performance.now() + 1000 * SECONDS;
    const counts = { accepted: 0, refused: 0 };
    try {
      for (let i = 0; i < QUICK_CASES || performance.now() < end; i++) {
        const outcome = await outcomeOf(worker, target, FIRST_SEED + i);
        assert(outcome in counts, `KERNLET_FUZZ_SEED=${FIRST_SEED + i}: ${outcome}`);
        counts[outcome as keyof typeof counts]++;
      }
    } finally {
      worker.terminate();
    }
    if (SECONDS > 0) console.log(counts);
    assertGreater(Math.min(counts.accepted, counts.refused), QUICK_CASES / 20);
  });
}
