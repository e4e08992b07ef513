// What has been released keeps working. Add to these lists; never take from them.
import { assertEquals, assertStringIncludes } from "@std/assert";
import { join } from "@std/path";
import * as core from "@kernlet/kernlet";
import * as cli from "@kernlet/kernlet/cli";
import * as fs from "@kernlet/kernlet/fs";
import * as numa from "@kernlet/kernlet/numa";
import { CALLS } from "../machine/call_log.ts";
import { kernlet, ROOT } from "./support.ts";

// If a type goes, this file no longer compiles.
// deno-fmt-ignore
export type {
  Address, AsyncProcess, Awaitable, CString, CallEvent, CompareOptions, Comparison, Declared,
  DialectName, ErrorCode, Exploration, ExploreOptions, FailedSchedule, FaultEvent, FsCalls,
  Input, Libc, LockEvent, MachineBuilder, MachineEvent, MapDescription, Mapping, Measurement,
  MemoryCalls, MigrationEvent, NumaCalls, Outcome, PageHistory, PageUse, PausedCall,
  PlaceOptions, PolicyResult, Process, ProcessCalls, ProcessDescription, ProcessState,
  Recommendation, ReferenceOptions, RemoteRange, Run, RunOptions, Scenario, Schedule,
  ScriptedPolicy, Size, Step, SweepOptions, Task, TraceThread,
} from "@kernlet/kernlet";
// deno-fmt-ignore
export type {
  Archive, ArchiveFormat, ArchiveOptions, CpioListOptions, DeviceFile, Driver, FileSource,
  FileType, FilesystemStatus, ImageFs, ImageWarning, MountOptions, Quota, Status, TableDialect,
  TableOptions,
} from "@kernlet/kernlet/fs";
// deno-fmt-ignore
export type {
  Affinity, BusyReason, CostOptions, MachineNode, MempolicyAnswer, MigrationCounts,
  MigrationFunction, MigrationReport, NodeDescription, NodeStatistics, PageInfo, PageRun,
  PageStatus, PlacementFunction, PlacementRequest, PolicyFields, PolicyLayout, PolicySet,
  PolicyStatus, PresetOptions, ReferenceCounts, RemoteMiss, SkipReason, TopologyDescription,
  TopologyReading, WorkloadName,
} from "@kernlet/kernlet/numa";
// deno-fmt-ignore
export type {
  DirectoryOptions,
} from "@kernlet/kernlet/cli";

function membersOf(object: object) {
  const names = new Set<string>();
  for (let at = object; at !== Object.prototype; at = Object.getPrototypeOf(at)) {
    for (const name of Object.getOwnPropertyNames(at)) names.add(name);
  }
  return [...names].filter((name) => name !== "constructor" && name !== "toString");
}

async function surface() {
  const builder = core.Machine.builder(), machine = builder.build(), { init } = machine;
  const groups: Record<string, string[]> = { "log call": [...CALLS.keys()] };
  for (const [name, module] of Object.entries({ core, fs, numa, cli })) {
    groups[name] = Object.entries(module).map(([key, value]) =>
      typeof value === "number" ? `${key} = ${value}` : key
    );
  }
  for (const [name, object] of Object.entries({ builder, machine, process: init })) {
    groups[name] = membersOf(object);
  }
  for (const face of ["fs", "memory", "numa", "libc"] as const) {
    groups[`process.${face}`] = membersOf(init[face]);
  }
  for (const [, command] of (await kernlet(["--help"])).stdout.matchAll(/^ {2}(\w+) {2,}/gm)) {
    const { stdout } = await kernlet([command, "--help"]);
    assertStringIncludes(stdout.split(/^Examples?:/m)[1], `kernlet ${command}`);
    groups[`kernlet ${command}`] = [
      "--help",
      ...new Set(stdout.split(/^Examples?:/m)[0].match(/(?<=^ {2}(-\w, )?|\[)--?[a-z][a-z-]*/gm)),
    ];
  }
  return Object.entries(groups).flatMap(([group, names]) =>
    names.sort().map((name) => `${group}: ${name}`)
  );
}

Deno.test("the public surface is the pinned one, and each command's help has an example", async () => {
  const pinned = Deno.readTextFileSync(join(ROOT, "tests/expected/surface.txt")).trim().split("\n"),
    present = await surface();
  assertEquals(
    pinned.filter((line) => !present.includes(line)),
    [],
    "These were promised, and are gone",
  );
  assertEquals(
    present.filter((line) => !pinned.includes(line)),
    [],
    "Pin these, if they are to be promised for good",
  );
});
