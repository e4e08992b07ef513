// What the recorded Linux logs cannot show: short memory, busy pages, weights and numa_maps.
import { assertEquals, assertStringIncludes, assertThrows } from "@std/assert";
import {
  Machine,
  MAP_ANONYMOUS,
  MAP_FIXED,
  MAP_PRIVATE,
  MAP_SHARED,
  PROT_READ,
} from "@kernlet/kernlet";
import {
  MPOL_BIND,
  MPOL_F_NODE,
  MPOL_INTERLEAVE,
  MPOL_MF_MOVE,
  MPOL_MF_STRICT,
  MPOL_PREFERRED,
  MPOL_PREFERRED_MANY,
  MPOL_WEIGHTED_INTERLEAVE,
} from "@kernlet/kernlet/numa";
import { refuses } from "../support.ts";

const PAGE = 4096;

function boot(pages = 2) {
  const machine = Machine.builder().dialect("linux").topology({
    nodes: [0, 8, 9].map((id, cpu) => ({ id, cpus: [cpu], memory: pages * PAGE })),
    distances: [[10, 30, 20], [30, 10, 15], [20, 15, 10]],
  }).build();
  const p = machine.init, at = p.memory.mmap(0, 5 * PAGE);
  return { machine, p, at, nodes: () => (machine.audit(), p.memory.pageNodes(at, 5 * PAGE)) };
}

Deno.test("a full node falls back or fails, as the policy says", () => {
  for (
    const [mode, mask, expected] of [
      [MPOL_PREFERRED, [8], [8, 8, 9, 9, 0]],
      [MPOL_PREFERRED_MANY, [8, 9], [9, 9, 8, 8, 0]],
      [MPOL_INTERLEAVE, [0, 8], [0, 8, 0, 8, 9]],
      [MPOL_BIND, [8, 9], [9, 9, 8, 8, null]],
    ] as const
  ) {
    const { p, at, nodes } = boot();
    p.numa.setMempolicy(mode, mask);
    if (mode !== MPOL_BIND) p.memory.touch(at, 5 * PAGE);
    else {
      const { message } = refuses(() => p.memory.touch(at, 5 * PAGE), "ENOMEM", "out-of-memory");
      assertEquals(
        message,
        "touch 0x20000000: ENOMEM: the nodes that the policy allows are out of memory, though 0 had room",
      );
    }
    assertEquals(nodes(), [...expected]);
  }
});

Deno.test("Linux's calls meet the same obstacles as IRIX's", () => {
  const { machine, p, at, nodes } = boot(3);
  p.memory.touch(at, 2 * PAGE);
  const io = p.pauseAt("raw-io:transfer", ({ memory }) => memory.rawOut(at, 1));
  assertEquals([p.numa.movePages(0, [at, at + PAGE], [8, 8]), p.numa.migratePages(0, [0], [9])], [[
    "EBUSY",
    8,
  ], 1]);
  refuses(
    () => p.numa.mbind(at, PAGE, MPOL_BIND, [9], MPOL_MF_MOVE | MPOL_MF_STRICT),
    "EIO",
    "misplaced-page",
  );
  io.resume();
  assertEquals(machine.nodeStatistics()[0].user, { in: 0, out: 1, skipped: 3 });
  p.runOn(1);
  p.memory.touch(at + 2 * PAGE, 2 * PAGE);
  refuses(() => p.numa.movePages(0, [at], [8]), "ENOMEM", "node-full");
  assertEquals(nodes(), [0, 8, 8, 8, null]);
});

Deno.test("numa_maps reads as Linux writes it", () => {
  const { p, at } = boot(64);
  p.numa.mbind(at + PAGE, 4 * PAGE, MPOL_INTERLEAVE, [8, 9]);
  p.memory.touch(at + PAGE, 3 * PAGE);
  p.fork();
  p.fs.writeFile("/a b", "x");
  p.memory.load(p.memory.mmap(0, PAGE, PROT_READ, MAP_PRIVATE, p.fs.open("/a b")));
  p.fs.unlink("/a b");
  p.numa.mbind(
    p.memory.mmap(0, PAGE, PROT_READ, MAP_SHARED | MAP_ANONYMOUS),
    PAGE,
    MPOL_PREFERRED,
    [9],
  );
  assertEquals(p.numa.numaMaps().split("\n"), [
    "20000000 default",
    "20001000 interleave:8-9 anon=3 dirty=3 mapmax=2 N8=1 N9=2 kernelpagesize_kB=4",
    "20006000 default file=/a\\040b\\040(deleted) dirty=1 N0=1 kernelpagesize_kB=4",
    "20008000 prefer:9 file=/dev/zero\\040(deleted)",
    "",
  ]);
});

const THREE_NODES = Machine.builder()
  .dialect("linux")
  .topology({ nodes: [0, 8, 9].map((id, cpu) => ({ id, cpus: [cpu], memory: "1MiB" })) });

Deno.test("weighted interleaving gives each node its weight in pages, by address", () => {
  const weights = { "weighted_interleave/node0": 3, "weighted_interleave/node9": 2 };
  const { memory, numa } = THREE_NODES.sysctl(weights).build().init;
  const at = memory.mmap(600 * PAGE, 8 * PAGE, 3, MAP_PRIVATE | MAP_ANONYMOUS | MAP_FIXED);
  refuses(() => numa.setMempolicy(MPOL_WEIGHTED_INTERLEAVE, []), "EINVAL", "no-usable-node");
  numa.setMempolicy(MPOL_WEIGHTED_INTERLEAVE, [9, 8, 0, 5]);
  for (let page = 7; page >= 0; page--) memory.store(at + page * PAGE, 1);
  assertEquals(memory.pageNodes(at, 8 * PAGE), [0, 0, 0, 8, 9, 9, 0, 0]);
  assertEquals(numa.getMempolicy(), { mode: MPOL_WEIGHTED_INTERLEAVE, nodes: [0, 8, 9] });
  assertEquals(numa.getMempolicy(0, MPOL_F_NODE), { node: 0 });
  assertStringIncludes(numa.numaMaps(), " weighted interleave:0,8-9 anon=8 ");

  numa.mbind(at, 8 * PAGE, MPOL_WEIGHTED_INTERLEAVE, [8, 9], MPOL_MF_MOVE);
  assertEquals(memory.pageNodes(at, 8 * PAGE), [8, 9, 9, 8, 9, 9, 8, 9]);
});

Deno.test("a weight is a byte, for a node with memory", () => {
  const cases = [["node0", 0], ["node0", 256], ["node1", 1], ["node00", 1]] as const;
  for (const [node, weight] of cases) {
    const name = `weighted_interleave/${node}`;
    assertThrows(() => THREE_NODES.sysctl({ [name]: weight }).build(), Error, name);
  }
});
