import { assertEquals, assertStringIncludes, assertThrows } from "@std/assert";
import { assertType, type IsExact } from "@std/testing/types";
import { Machine, type MachineBuilder, type Mapping, PROT_READ } from "@kernlet/kernlet";
import { makedev, S_IFCHR } from "@kernlet/kernlet/fs";
import { challenge, origin200, origin2000, origin3000, readTopology } from "@kernlet/kernlet/numa";
import { refuses } from "../support.ts";

Deno.test("a machine is scripted from end to end", () => {
  const machine = Machine.builder()
    .dialect("irix")
    .topology(origin2000({ cpus: 8 }))
    .mount("/project", { bsdGroups: true })
    .process("solver", { uid: 1000, gid: 100, cpu: 0, maps: { grid: { size: "64MiB" } } })
    .build();
  machine.init.fs.mknod("/null", S_IFCHR | 0o666, makedev(1, 3));
  const solver = machine.process("solver");
  const { start, length } = solver.maps.grid;
  solver.memory.touch(start, length);
  const mld = solver.numa.mldCreate(0, length);
  solver.numa.mldsetPlace(solver.numa.mldsetCreate([mld]), { nodes: [3] });
  assertEquals(solver.numa.migrRangeMigrate(start, length, mld).moved, 4096);
  machine.audit();

  assertType<IsExact<typeof solver.maps, Readonly<Record<"grid", Mapping>>>>(true);
  // @ts-expect-error A misspelt name does not compile.
  assertThrows(() => machine.process("sovler"), RangeError, "the builder declared solver");
});

Deno.test("the bare builder gives a working machine, and builders do not share state", () => {
  const base = Machine.builder(), linux = base.dialect("linux").process("a");
  base.build().init.fs.mkdir("/d");
  const machine = base.build();
  assertEquals(
    [machine.dialect, machine.pageSize, machine.init.pid, machine.init.fs.readdir("/")],
    ["irix", 16384, 1, []],
  );
  assertEquals([linux.build().pageSize, linux.build().process("a").pid], [4096, 2]);
});

Deno.test("a process gets all that was declared", () => {
  const p = Machine.builder().topology(origin2000())
    .process("p", {
      uid: 5,
      groups: [7],
      cpu: 3,
      umask: 0o77,
      maps: { any: { size: 1 }, text: { size: "20K", start: 0x20000000, protection: PROT_READ } },
    })
    .build().process("p");
  assertEquals([p.getuid(), p.getegid(), p.getgroups(), p.cpu, p.node, p.fs.umask(0)], [
    5,
    5,
    [7],
    3,
    1,
    0o77,
  ]);
  assertEquals([p.maps.text, p.maps.any.length], [{ start: 0x20000000, length: 32768 }, 16384]);
  refuses(() => p.memory.store(p.maps.text.start, 1), "SIGSEGV", "protection");
});

Deno.test("mounts nest in any order, even inside read-only ones", () => {
  const { fs } =
    Machine.builder().mount("/a/b/c", { inodes: 9 }).mount("/a", { readOnly: true }).mount("/", {
      blockSize: 512,
      readOnly: true,
    }).build().init;
  assertEquals([fs.statfs("/a/b/c").inodes, fs.statfs("/a/b").readOnly, fs.statfs("/").blockSize], [
    9,
    true,
    512,
  ]);
  refuses(() => fs.mkdir("/x"), "EROFS", "read-only");
});

Deno.test("node ids may be sparse, and nodes may lack CPUs or memory", () => {
  const machine = Machine.builder().topology({
    nodes: [{ id: 252, cpus: [], memory: "1MiB" }, { id: 8, cpus: [9], memory: 0 }, {
      id: 0,
      cpus: [16],
      memory: "1MiB",
    }],
    distances: [[10, 80, 80], [15, 10, 40], [80, 40, 10]],
  }).build();
  const { memory, cpu, node } = machine.init, at = memory.mmap(0, 1);
  memory.store(at, 1);
  assertEquals([machine.nodes.map(({ id }) => id), cpu, node, memory.pageNodes(at, 1)], [
    [0, 8, 252],
    9,
    8,
    [252],
  ]);
});

Deno.test("presets have their shapes", () => {
  const shape = (
    topology: ReturnType<typeof origin2000>,
  ) => [topology.nodes.length, topology.nodes[0].cpus.length];
  assertEquals(
    [origin2000(), origin200(), origin3000(), challenge(), origin2000({ cpus: 1024 })].map(shape),
    [[4, 2], [2, 2], [4, 4], [1, 4], [512, 2]],
  );
  assertThrows(() => origin200({ cpus: 6 }), RangeError, "cpus is 6, need an integer from 1 to 4");
});

Deno.test("an Origin2000's routers form its hypercube", () => {
  // For each size, how many other nodes are 1, 2, 3… routers from node 0.
  for (
    const [cpus, expected] of [[8, [1, 2]], [16, [1, 6]], [32, [1, 8, 6]], [64, [1, 8, 12, 8, 2]], [
      128,
      [1, 6, 12, 20, 18, 6],
    ]] as const
  ) {
    const { distances, costs } = origin2000({ cpus }), counts: number[] = [];
    for (const distance of distances![0].slice(1)) {
      const routers = (costs!.latencyNsByDistance![distance] - 540) / 100;
      counts[routers - 1] = (counts[routers - 1] ?? 0) + 1;
    }
    assertEquals(counts, [...expected]);
  }
});

Deno.test("a wrong description fails in build and names the field", () => {
  const b = Machine.builder(), node = { cpus: [0], memory: "1GiB" };
  const cases: [Pick<MachineBuilder, "build">, string][] = [
    [b.dialect("plan9" as never), `dialect is "plan9"`],
    [b.topology(origin2000 as never), "topology is a function"],
    [b.topology({ nodes: [] }), "topology.nodes has no CPU"],
    [b.topology({ nodes: [{ cpus: [0], memory: 0 }] }), "topology.nodes has no memory"],
    [b.topology({ nodes: [node, node] }), "topology.nodes[1].cpus has CPU 0"],
    [b.topology({ nodes: [node, { id: 0, cpus: [], memory: 1 }] }), "topology.nodes[1].id"],
    [b.topology({ nodes: [{ cpus: [0], memory: "lots" }] }), `topology.nodes[0].memory is "lots"`],
    [
      b.topology({ nodes: [node], distances: [[10, 20]] }),
      "topology.distances[0] is an array of 2",
    ],
    [b.topology({ nodes: [node], distances: [[-1]] }), "topology.distances[0][0]"],
    [b.topology({ nodes: [node], pageSize: 5000 }), "topology.pageSize"],
    [b.costs({ lineSize: 3 }), "costs.lineSize"],
    [b.sysctl({ numa_migr_default_mode: 5 }), "sysctl.numa_migr_default_mode"],
    [b.sysctl({ swappiness: 1 }), `unknown key "swappiness"`],
    [b.mount("relative"), "a mount's path"],
    [b.mount("/a").mount("/a/"), "no other mount"],
    [b.mount("/a", { bsdGroup: true } as never), `mount("/a") has the unknown key "bsdGroup"`],
    [b.mount("/a", { quotas: [{ inodes: 1 } as never] }), `mount("/a").quotas[0].uid`],
    [b.mount(`/${"n".repeat(256)}`), "ENAMETOOLONG"],
    [b.driver({ major: -1 }), "drivers[0].major"],
    [b.process("p").process("p"), "no other process"],
    [b.process("p", { uid: -1 }), `process("p").uid`],
    [b.process("p", { cpu: 99 }), `process("p").cpu is refused`],
    [b.process("p", { maps: { m: { size: 0 } } }), `process("p").maps.m.size`],
    [b.process("p", { maps: { m: { size: "2TiB" } } }), `process("p").maps.m is refused`],
    [
      b.process("p", { maps: { m: { size: 1, start: 16384 }, n: { size: 1, start: 16384 } } }),
      `process("p").maps.n.start`,
    ],
  ];
  for (const [builder, text] of cases) {
    const error = assertThrows(() => builder.build(), Error, text);
    assertEquals(error instanceof TypeError || error instanceof RangeError, true);
    assertStringIncludes(error.message, "Cannot build the machine: ");
  }
});

Deno.test("machines, processes and reports show themselves", () => {
  const machine = Machine.builder().topology(origin2000()).process("<p>", {
    maps: { grid: { size: "32KiB" } },
  }).build();
  const p = machine.process("<p>");
  p.memory.store(p.maps.grid.start, 1);
  assertStringIncludes(Deno.inspect(machine), "irix on origin2000:8");
  assertStringIncludes(Deno.inspect(p), "0x20000000  32 KiB  rw-p  grid  N0=1");
  assertStringIncludes(Deno.inspect(p.numa.pmGetstat(p.numa.pmCreate())), "PlacementDefault");
  const bundle = (p as never as Record<symbol, () => Record<string, string>>)
    [Symbol.for("Jupyter.display")]();
  assertEquals(bundle["text/plain"], Deno.inspect(p));
  assertStringIncludes(bundle["text/html"], "<pre>process 2 (&#60;p&#62;)");
});

Deno.test("a topology may be a preset's name, or what was read from a file", async () => {
  const reading = await readTopology(
    "NUMA node(s): 2\nNUMA node0 CPU(s): 0-1\nNUMA node1 CPU(s): 2\n",
  );
  const cpus = [reading, "origin2000:4"].map((topology) =>
    Machine.builder().topology(topology).build().nodes.map((node) => node.cpus)
  );
  assertEquals(cpus, [[[0, 1], [2]], [[0, 1], [2, 3]]]);
});
