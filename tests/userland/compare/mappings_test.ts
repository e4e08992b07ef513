// Naming ranges of addresses from /proc/PID/maps.
import { assert, assertEquals, assertRejects, assertStringIncludes } from "@std/assert";
import { InputError } from "@kernlet/kernlet";
import { readMaps } from "../../../userland/compare/mappings.ts";
import { steady, sweeps, TWO_SOCKETS } from "./support.ts";

const MAPS = `\
10000000-10002000 rw-p 00003000 fe:00 2157364                    /opt/my app/solver 2 (deleted)
10002000-10004000 rw-p 00000000 00:00 0
10004000-10005000 rw-p 00000000 00:00 0                          [heap]
10005000-10007000 rw-p 00000000 00:00 0
ffffffffff600000-ffffffffff601000 --xp 00000000 00:00 0          [vsyscall]
`;

/** Every one of eight pages is remote. */
const run = (maps: string) =>
  steady({ topology: TWO_SOCKETS, trace: sweeps(1), policies: ["bind:1"], maps });

Deno.test("a range ends with its mapping, and takes its name", async () => {
  const smaps = MAPS.replaceAll("\n", "\r\nSize:   8 kB\r\nVmFlags: rd wr\r\n");
  for (const maps of [MAPS, `$ cat /proc/7/smaps\n${smaps}`, MAPS.replace(/^/gm, "> ")]) {
    const result = await run(maps);
    const ranges = result.policies[0].remoteRanges.toSorted((a, b) => a.start - b.start);
    assertEquals(ranges.map(({ start, end, mapping }) => [(end - start) / 4096, mapping]), [
      [2, "solver 2"],
      [2, "solver 2 (bss)"],
      [1, "[heap]"],
      [2, "anonymous at 0x10005000"],
      [1, undefined],
    ]);
    assertStringIncludes(String(result), "thread 0     solver 2 (bss)");
    assert(!result.notes.join().includes("in no mapping"));
  }
});

Deno.test("another run's map gets a warning", async () => {
  const { notes } = await run(MAPS.replaceAll("1000", "2000"));
  assertStringIncludes(notes.join(), "Warning: 8 of the 8 pages touched lie in no mapping");
});

Deno.test("a name cannot steer the terminal", () => {
  const [{ name }] = readMaps(["1000-2000 r--p 0 00:00 1 /a\x1b]0;b\x07\u202ec"]);
  assertEquals(name, "a?]0;b??c");
});

Deno.test("what is not one process's map is refused with the cause", async () => {
  const cases = [
    ["", "it has no line like"],
    ["55f507b11000 default file=/bin/cat mapped=2 N0=2", "it is numa_maps"],
    [`${MAPS}10008000-10009000 rw`, `line 6: "10008000-10009000 rw" is cut off`],
    [MAPS + MAPS, "line 6: the mapping at 0x10000000 overlaps that of line 1"],
    ["2000-1000 rw-p 0 00:00 0", "ends before it starts"],
  ];
  for (const [maps, message] of cases) await assertRejects(() => run(maps), InputError, message);
});

Deno.test({
  name: "this process's own map is read",
  ignore: Deno.build.os !== "linux",
  fn() {
    const lines = Deno.readTextFileSync("/proc/self/smaps").split("\n");
    assert(readMaps(lines).some(({ name }) => name === "[stack]"));
  },
});
