import { assert, assertEquals, assertGreater, assertThrows } from "@std/assert";
import { Machine, MAP_SHARED, type Process, PROT_READ, PROT_WRITE } from "@kernlet/kernlet";
import { O_CREAT, O_DIRECTORY, O_RDWR, O_TRUNC, O_WRONLY } from "@kernlet/kernlet/fs";
import { crashStates, failSync } from "../../../fs/disk/power.ts";
import type { OpenFile } from "../../../fs/open_file.ts";
import { procOf } from "../../../machine/faces/process_face.ts";
import { refuses } from "../../support.ts";
import { cutAfter, everyState, expand, type Program, spell, treeOf } from "./support.ts";

/** Every content that the file "a" may have. */
function contentsOfA(program: Program) {
  return [...new Set(everyState(program, treeOf).map((tree) => tree.a))].sort();
}

function withOldFile({ fs }: Process) {
  fs.writeFile("a", expand("o5000"));
  fs.sync();
  return fs;
}

function replace(syncs: { file?: boolean; directory?: boolean }): Program {
  return (process) => {
    const fs = withOldFile(process);
    const fd = fs.open("t", O_WRONLY | O_CREAT);
    fs.write(fd, "nnn");
    if (syncs.file) fs.fsync(fd);
    fs.rename("t", "a");
    if (syncs.directory) fs.fsync(fs.open(".", O_DIRECTORY));
  };
}

Deno.test("replacing a file by rename is safe only with its syncs", () => {
  assertEquals(contentsOfA(replace({})), ["", "_3", "n3", "o5000"]);
  assertEquals(contentsOfA(replace({ directory: true })), ["", "_3", "n3"]);
  assertEquals(contentsOfA(replace({ file: true })), ["n3", "o5000"]);
  assertEquals(contentsOfA(replace({ file: true, directory: true })), ["n3"]);
});

Deno.test("a state says what was kept and lost, and names only the rules that it shows", () => {
  const accountOf = (program: Program, tree: object) => {
    const index = everyState(program, treeOf).map((each) => JSON.stringify(each)).indexOf(
      JSON.stringify(tree),
    );
    const { kept, lost, rules } = cutAfter(program).states.at(BigInt(index));
    return { kept, lost, rules };
  };
  assertEquals(accountOf(replace({}), { a: "_3" }), {
    kept: [`"/m/t" was created`, `"/m/t" was renamed to "/m/a"`, `"/m/a" came to have 3 bytes`],
    lost: [`bytes 0-2 of "/m/a" were changed; the disk has zeros there`],
    rules: [`"/m/a" was renamed into place before its contents were synced`],
  });
  assertEquals(accountOf(replace({ file: true }), { a: "o5000", t: "n3" }), {
    kept: [],
    lost: [`"/m/t" was renamed to "/m/a"`],
    rules: [`"/m" was not synced after "/m/t" was renamed to "/m/a"`],
  });
  assertEquals(accountOf((process) => withOldFile(process).writeFile("a", "nnn"), { a: "" }), {
    kept: [],
    lost: [`"/m/a" came to have 3 bytes; the disk has 0`],
    rules: [`"/m/a" was truncated in place and not synced`],
  });
});

Deno.test("after a failed fsync a page may never reach the disk, until it is written again", () => {
  const program = (rewrites: boolean): Program => (process) => {
    const fs = withOldFile(process);
    const fd = fs.open("a", O_RDWR);
    fs.pwrite(fd, "nnn", 0);
    failSync(procOf(process).descriptors.get(fd) as OpenFile);
    fs.pwrite(fd, "m", 4999);
    if (rewrites) fs.pwrite(fd, "nnn", 0);
    fs.fsync(fd);
    fs.sync();
    assertEquals(spell(fs.readFile("a")), "n3 o4996 m1");
  };
  assertEquals(contentsOfA(program(false)), ["n3 o4996 m1", "o4999 m1"]);
  assertEquals(contentsOfA(program(true)), ["n3 o4996 m1"]);
  assertEquals(cutAfter(program(false)).states.at(1n).rules, [
    `an fsync of "/m/a" failed, and no later one writes those pages again`,
  ]);
});

Deno.test("an fsync on a failing disk abandons the file's pages too", () => {
  const contents = contentsOfA((process) => {
    const fs = withOldFile(process);
    const fd = fs.open("a", O_RDWR);
    fs.write(fd, "n");
    fs.remount("/m", { failing: true });
    refuses(() => fs.fsync(fd), "EIO", "disk-failing");
    fs.remount("/m", { failing: false });
    fs.fsync(fd);
  });
  assertEquals(contents, ["n1 o4999", "o5000"]);
});

Deno.test("each store through a shared mapping is a version of its page", () => {
  const contents = contentsOfA((process) => {
    const fs = withOldFile(process);
    const fd = fs.open("a", O_RDWR);
    const at = process.memory.mmap(0, 5000, PROT_READ | PROT_WRITE, MAP_SHARED, fd);
    process.memory.write(at, "k");
    fs.fsync(fd);
    for (const letter of "lm") process.memory.write(at, letter);
  });
  assertEquals(contents, ["k1 o4999", "l1 o4999", "m1 o4999"]);
});

Deno.test("an attached file that was removed comes back with its bytes", () => {
  const contents = contentsOfA(({ fs }) => {
    const fd = fs.open("a", O_RDWR | O_CREAT);
    refuses(() => fs.attach(fd, { size: 2 ** 40, read() {} }), "EFBIG", "too-large-to-read");
    fs.attach(fd, { size: 9000, read: (_, into) => into.fill(115) });
    fs.pwrite(fd, "n", 4096);
    fs.sync();
    fs.close(fd);
    fs.unlink("a");
  });
  assertEquals(contents, ["s4096 n1 s4903", undefined]);
});

Deno.test("an astronomic number of states is counted, and any of them can be had", () => {
  const { machine, fs, states } = cutAfter(({ fs }) => {
    fs.writeFile("big", new Uint8Array(500 * 4096).fill(110));
    fs.ftruncate(fs.open("sparse", O_WRONLY | O_CREAT | O_TRUNC), 2 ** 40);
  });
  // "big" has n pages, each zeros or written, for n up to 500; "sparse" any number of pages.
  const big = 2n ** 501n - 1n;
  assertEquals(states.count, 1n + big + big * (2n ** 28n + 1n));
  const state = states.at(states.count / 3n);
  const simpler = state.simpler();
  state.apply();
  machine.audit();
  assertGreater(fs.stat("/m/sparse").size, 2 ** 30);
  assertEquals(state.simpler(), simpler);
  assertEquals(crashStates(procOf(machine.init).vfs).count, 1n, "all of it is durable");
  assertThrows(() => states.at(states.count), RangeError, "Cannot take state");
});

Deno.test("disks fail apart from each other, and other mounts come through as they are", () => {
  const boot = () => {
    const machine = Machine.builder().mount("/", { disk: true }).mount("/x", { disk: true }).mount(
      "/y",
    ).build();
    for (const path of ["/d", "/x/d", "/y/d"]) machine.init.fs.mkdir(path);
    return { machine, states: crashStates(procOf(machine.init).vfs) };
  };
  const survivors = Array.from({ length: Number(boot().states.count) }, (_, index) => {
    const { machine, states } = boot();
    states.at(BigInt(index)).apply();
    machine.audit();
    return ["/", "/x", "/y"].filter((path) => machine.init.fs.readdir(path).includes("d")).join();
  });
  assertEquals(survivors, ["/,/x,/y", "/x,/y", "/,/y", "/y"]);
});

Deno.test("a mount point, and a disk made read-only, are durable", () => {
  assertEquals(cutAfter(({ fs }) => fs.mkdir("d")).states.count, 2n);
  const mounting = cutAfter(({ fs }) => {
    fs.mkdir("d");
    fs.mount("d");
  });
  const freezing = cutAfter(({ fs }) => {
    fs.writeFile("a", "n");
    fs.remount("/m", { readOnly: true });
  });
  assertEquals([mounting.states.count, freezing.states.count], [1n, 1n]);
});

Deno.test("a cut takes a program from its process, and is refused if a file is open", () => {
  const { machine, fs } = cutAfter(({ fs }) => fs.writeFile("run", "n", 0o755));
  const last = () => {
    const states = crashStates(procOf(machine.init).vfs);
    return states.at(states.count - 1n);
  };
  machine.init.exec("/m/run");
  const fd = fs.open("/m/run");
  assertThrows(() => last().apply(), Error, "has files in use");
  fs.close(fd);
  last().apply();
  machine.audit();
  assert(!fs.readdir("/m").includes("run"));
});
