// My program is slow on a two-socket server. Is it page placement, and which policy would fix it?
import { compare } from "kernlet";
import { readTopology } from "kernlet/numa";

// What `numactl --hardware` printed on the server.
const topology = await readTopology(`
available: 2 nodes (0-1)
node 0 cpus: 0 1 2 3
node 0 size: 32768 MB
node 1 cpus: 4 5 6 7
node 1 size: 32768 MB
node distances:
node   0   1
  0:  10  21
  1:  21  10
`);

// A real trace would come from Valgrind or perf. In this one, thread 0 fills eight buffers of
// 32 KiB, and then each of eight threads reads its own many times.
const threads = [0, 1, 2, 3, 4, 5, 6, 7];
const rows = ["thread,op,address"];

function pass(thread: number, op: string, buffer: number): void {
  const start = 0x100000 * (buffer + 1);
  for (let offset = 0; offset < 32768; offset += 64) {
    rows.push(`${thread},${op},${start + offset}`);
  }
}

for (const buffer of threads) pass(0, "w", buffer);
for (let round = 0; round < 40; round++) {
  for (const thread of threads) pass(thread, "r", thread);
}

// The data is small, so the cache is shrunk to match.
const comparison = await compare({ topology, trace: rows.join("\n"), cacheSize: "8KiB" });
console.log(comparison);

// Try this: let each thread fill its own buffer. Then change the cache to "1MiB".
