// MLD placement, and policy modules.
import { assertEquals, assertThrows } from "@std/assert";
import {
  Machine,
  MAP_ANONYMOUS,
  MAP_PRIVATE,
  MAP_STACK,
  type PlaceOptions,
  type Process,
} from "@kernlet/kernlet";
import {
  MEM_STACK,
  origin2000,
  type PolicySet,
  RQMODE_MANDATORY,
  TOPOLOGY_CPUCLUSTER,
  TOPOLOGY_CUBE,
  TOPOLOGY_CUBE_FIXED,
  TOPOLOGY_PHYSNODES,
  type TopologyDescription,
} from "@kernlet/kernlet/numa";
import { mldOn, refuses } from "../support.ts";

const PAGE = 16384;
const boot = (topology: TopologyDescription = origin2000({ cpus: 16 })) =>
  Machine.builder().topology(topology).build().init;
const UNEVEN = {
  nodes: [{ cpus: [0], memory: 2 * PAGE }, { cpus: [1], memory: 0 }, {
    id: 7,
    cpus: [],
    memory: "1MiB",
  }],
};

function place({ numa }: Process, count: number, options?: PlaceOptions) {
  const mlds = Array.from({ length: count }, () => numa.mldCreate()), set = numa.mldsetCreate(mlds);
  numa.mldsetPlace(set, options);
  return { set, mlds, nodes: mlds.map((mld) => numa.mldToNode(mld)) };
}

function governed(p: Process, policies: PolicySet, pages = 4) {
  const at = p.memory.mmap(0, pages * PAGE);
  p.numa.pmAttach(p.numa.pmCreate(policies), at, pages * PAGE);
  return { at, nodes: () => p.memory.pageNodes(at, pages * PAGE) };
}

Deno.test("sets are placed compactly, away from the load, in the shape asked for", () => {
  const p = boot(), first = place(p, 3);
  assertEquals(first.nodes, [0, 1, 2]);
  assertEquals(place(p, 4, { topology: TOPOLOGY_CUBE_FIXED, mode: RQMODE_MANDATORY }).nodes, [
    4,
    5,
    6,
    7,
  ]);
  assertEquals(place(p, 1).nodes, [3]);
  p.numa.mldDestroy(first.mlds[1]);
  assertEquals(place(p, 1).nodes, [1]);
  assertEquals(place(boot(), 5, { topology: TOPOLOGY_CPUCLUSTER }).nodes, [0, 0, 1, 1, 2]);
  assertEquals(
    place(boot(), 9, { topology: TOPOLOGY_CUBE, mode: RQMODE_MANDATORY }).nodes.length,
    9,
  );
  refuses(
    () => place(boot(), 9, { topology: TOPOLOGY_CUBE_FIXED, mode: RQMODE_MANDATORY }),
    "EINVAL",
    "cannot-place",
  );
});

Deno.test("affinities attract and repel, and size hints count", () => {
  assertEquals(
    place(boot(), 3, {
      nodes: [{ node: 5, radius: 1 }, { node: 5, radius: 1 }, { node: 0, radius: 1, repel: true }],
    }).nodes,
    [4, 5, 2],
  );
  const p = boot(UNEVEN), large = p.numa.mldCreate(0, 3 * PAGE);
  p.numa.mldsetPlace(p.numa.mldsetCreate([large]));
  assertEquals([p.numa.mldToNode(large), place(p, 1, { nodes: [1] }).nodes], [7, [0]]);
  refuses(() => place(p, 1, { nodes: [1], mode: RQMODE_MANDATORY }), "EINVAL", "cannot-place");
});

Deno.test("a refused placement places nothing", () => {
  const p = boot(),
    { numa } = p,
    mld = numa.mldCreate(),
    set = numa.mldsetCreate([mld, numa.mldCreate()]);
  refuses(() => numa.mldsetPlace(set, { nodes: [0] }), "EINVAL", "too-few-affinities");
  refuses(
    () => numa.mldsetPlace(set, { topology: TOPOLOGY_PHYSNODES }),
    "EINVAL",
    "too-few-affinities",
  );
  refuses(() => numa.mldsetPlace(set, { nodes: [0, 8] }), "EINVAL", "no-such-node");
  refuses(() => numa.mldsetPlace(set, { topology: 5 }), "EINVAL", "bad-argument");
  refuses(() => numa.mldsetPlace(set, { mode: 2 }), "EINVAL", "bad-argument");
  refuses(() => numa.mldsetPlace(mld), "EINVAL", "bad-handle");
  refuses(() => numa.mldsetCreate([set]), "EINVAL", "bad-handle");
  refuses(() => numa.mldToNode(mld), "EINVAL", "not-placed");
  refuses(() => numa.processMldlink(0, mld), "EXDEV", "not-placed");
});

Deno.test("handles are shared by sproc and copied by fork", () => {
  const p = boot(), mld = mldOn(p, 2), forked = p.fork(), member = p.sproc(0);
  member.numa.mldDestroy(mld);
  refuses(() => p.numa.mldToNode(mld), "EINVAL", "bad-handle");
  assertEquals([forked.numa.mldToNode(mld), p.numa.mldCreate()], [2, mld]);
});

Deno.test("links put processes on an MLD's CPUs", () => {
  const p = boot(), mld = mldOn(p, 3), [a, b] = [p.fork(), p.fork()];
  for (const child of [a, b]) p.numa.processMldlink(child.pid, mld);
  p.numa.processCpulink(0, mld, 1);
  assertEquals([a.cpu, b.cpu, p.cpu], [6, 7, 7]);
  refuses(() => p.numa.processCpulink(0, mld, 2), "EINVAL", "no-such-cpu");
  refuses(() => p.numa.processMldlink(99, mld), "ESRCH", "no-such-process");
  const uneven = boot(UNEVEN);
  refuses(
    () => uneven.numa.processMldlink(0, mldOn(uneven, 7), RQMODE_MANDATORY),
    "EINVAL",
    "no-such-cpu",
  );
});

Deno.test("each placement policy places as it says", () => {
  const p = boot(), { set, mlds } = place(p, 3, { nodes: [5, 1, 6] }), worker = p.sproc();
  p.numa.processMldlink(worker.pid, mlds[2]);
  worker.runOn(4);
  const cases: [PolicySet, number[]][] = [
    [{}, [2, 2, 0, 0]],
    [{ placement: "PlacementFirstTouch" }, [2, 2, 0, 0]],
    [{ placement: "PlacementFixed", placementArgs: mlds[1] }, [1, 1, 1, 1]],
    [{ placement: "PlacementRoundRobin", placementArgs: set }, [6, 5, 5, 1]],
    [{ placement: "PlacementThreadLocal", placementArgs: set }, [6, 6, 0, 0]],
    [{ placement: ({ page, node }) => node + page % 2 }, [2, 3, 0, 1]],
  ];
  for (const [policies, expected] of cases) {
    const at = p.memory.mmap(0x4000_0000, 4 * PAGE);
    p.numa.pmAttach(p.numa.pmCreate(policies), at, 4 * PAGE);
    p.memory.touch(at + 2 * PAGE, 2 * PAGE);
    worker.memory.touch(at, 2 * PAGE);
    assertEquals(p.memory.pageNodes(at, 4 * PAGE), expected);
    p.memory.munmap(at, 4 * PAGE);
  }
});

Deno.test("a fixed node that is full falls back by distance", () => {
  const p = boot(origin2000({ memory: PAGE })),
    { at, nodes } = governed(p, { placement: "PlacementFixed", placementArgs: mldOn(p, 3) });
  p.memory.touch(at, 4 * PAGE);
  assertEquals(nodes().slice(0, 2), [3, 2]);
});

Deno.test("a module governs only what is mapped, leaves resident pages, and outlives its handle", () => {
  const p = boot(),
    { numa, memory } = p,
    at = memory.mmap(0, 2 * PAGE),
    builtIn = numa.pmGetdefault();
  const module = numa.pmCreate({
    placement: "PlacementFixed",
    placementArgs: mldOn(p, 4),
    replication: "ReplicationOne",
  });
  memory.store(at, 1);
  numa.pmAttach(module, at, 3 * PAGE);
  memory.mmap(at + 2 * PAGE, PAGE);
  const { placement, fallback, replication } = numa.pmGetstat(module);
  assertEquals([placement, fallback, replication, numa.pmGetall(at, 3 * PAGE)], [
    "PlacementFixed",
    "FallbackDefault",
    "ReplicationOne",
    [module, builtIn],
  ]);
  assertEquals(numa.pmGetPageInfo(0, 2 ** 31), [{
    address: at,
    node: 0,
    pageSize: PAGE,
    pm: module,
  }]);
  numa.pmDestroy(module);
  memory.touch(at, 3 * PAGE);
  assertEquals([memory.pageNodes(at, 3 * PAGE), numa.pmGetPageInfo(at, 3 * PAGE, 2).length], [[
    0,
    4,
    0,
  ], 2]);
  memory.swapOut(at, 1);
  assertEquals([memory.load(at), memory.pageNodes(at, 1)], [1, [4]]);
  refuses(() => numa.pmGetPageInfo(at, 1, 1025), "E2BIG", "list-too-long");
});

Deno.test("each type of memory has its own default", () => {
  const p = boot(),
    module = p.numa.pmCreate({ placement: "PlacementFixed", placementArgs: mldOn(p, 4) });
  p.numa.pmSetdefault(module, MEM_STACK);
  const nodes = [MAP_STACK, 0].map((flag) => {
    const { memory } = p.fork(),
      at = memory.mmap(0, 1, undefined, MAP_PRIVATE | MAP_ANONYMOUS | flag);
    memory.store(at, 1);
    return memory.pageNodes(at, 1)[0];
  });
  assertEquals([nodes, p.numa.pmGetdefault(MEM_STACK)], [[4, 0], module]);
  refuses(() => p.numa.pmSetdefault(module, 3), "EINVAL", "bad-argument");
});

Deno.test("what kernlet does not model is refused by name", () => {
  const p = boot(), { numa } = p;
  refuses(() => numa.pmCreate({ pageSize: "1MiB" }), "EINVAL", "base-pages-only");
  refuses(
    () => numa.pmSetpagesize(numa.pmCreate({ pageSize: PAGE }), 65536),
    "EINVAL",
    "base-pages-only",
  );
  refuses(
    () => numa.pmCreate({ placement: "PlacementCacheColor" }),
    "EINVAL",
    "no-cache-colouring",
  );
  refuses(() => numa.pmCreate({ flags: 1 }), "EINVAL", "no-cache-colouring");
  refuses(() => numa.pmCreate({ fallback: "FallbackLocal" as never }), "EINVAL", "unknown-policy");
  refuses(() => numa.pmCreate({ migration: "MigrationControl" }), "EINVAL", "bad-argument");
  refuses(
    () => numa.pmCreate({ placement: "PlacementFixed", placementArgs: numa.mldCreate() }),
    "EINVAL",
    "not-placed",
  );
  const { at } = governed(p, { placement: () => 99 });
  assertThrows(() => p.memory.store(at, 1), RangeError, "the placement policy's answer is 99");
});
