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

// A real trace would come from Valgrind or perf. In this one, thread 0 fills two buffers of 64 KiB,
// and then each of two threads reads its own many times.
const rows = ["thread,op,address"];
function pass(thread: number, op: string, buffer: number): void {
  for (let offset = 0; offset < 65536; offset += 64) {
    rows.push(`${thread},${op},${0x100000 * (buffer + 1) + offset}`);
  }
}
for (const buffer of [0, 1]) pass(0, "w", buffer);
for (let i = 0; i < 20; i++) for (const thread of [0, 1]) pass(thread, "r", thread);

// The data is small, so the cache is shrunk to match.
console.log(await compare({ topology, trace: rows.join("\n"), cacheSize: "16KiB" }));

// Try this: let each thread fill its own buffer. Then change the cache to "1MiB".
