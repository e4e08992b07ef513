// GNU cpio, GNU tar and bsdtar read our archives, and we read theirs.
import type { Buffer } from "node:buffer";
import * as host from "node:fs";
import {
  assert,
  assertEquals,
  assertMatch,
  assertRejects,
  assertStringIncludes,
} from "@std/assert";
import { join } from "@std/path";
import { type FsCalls, InputError } from "@kernlet/kernlet";
import { applyDeviceTable, type ArchiveFormat, loadArchive } from "@kernlet/kernlet/fs";
import { loadDirectory } from "../../../cli/image/directory.ts";
import {
  awkwardFs,
  bytesOf,
  emptyFs,
  everything,
  has,
  LONG_DIRECTORY,
  noise,
  opened,
  pathsOf,
  run,
} from "./support.ts";
import { inScratch } from "../../support.ts";

const BANNERS = { cpio: "GNU cpio", tar: "GNU tar", bsdtar: "bsdtar" };
const needs = (tool: keyof typeof BANNERS) => ({ ignore: !has(tool, BANNERS[tool]) });
const READERS: [keyof typeof BANNERS, ArchiveFormat, list: string[], extract: string[]][] = [
  ["cpio", "cpio", ["-itvn", "--quiet"], ["-id", "--quiet", "--no-preserve-owner"]],
  ["tar", "tar", ["-tvf", "-", "--numeric-owner"], ["-xpof", "-"]],
  ["tar", "tar.gz", ["-tvzf", "-", "--numeric-owner"], ["-xpozf", "-"]],
  ["bsdtar", "tar.gz", ["-tvf", "-"], ["-xpof", "-"]],
  ["bsdtar", "cpio.gz", ["-tvf", "-"], ["-xpof", "-"]],
];

function fromHost(folder: string): FsCalls {
  const fs = emptyFs();
  loadDirectory(fs, folder);
  return fs;
}

for (const [tool, format, list, extract] of READERS) {
  Deno.test(`${BANNERS[tool]} lists and extracts our ${format}`, needs(tool), async () => {
    const fs = awkwardFs();
    const { stdout, stderr } = run(
      tool,
      list,
      undefined,
      bytesOf(fs, { format, sourceDateEpoch: 1e9 }),
    );
    const listing = String(stdout);
    const entries = pathsOf(fs).length + Number(format.startsWith("cpio"));
    assertEquals([listing.trimEnd().split("\n").length, stderr], [entries, ""]);
    assertMatch(listing, /^crw------- .* 5, *1 .*2001.* dev\/console$/m);
    assertMatch(listing, /^brw-r----- .* 4095, *1048575 .* dev\/wide$/m);
    assertMatch(listing, /^-rw-r--r-- .*4000000000[ /]+3000000 +5 .* données\/日本 語$/m);

    // Only root could extract these, or give a file away.
    fs.unlink("/dev/console");
    fs.unlink("/dev/wide");
    fs.chown("/données/日本 語", 0, 0);
    await inScratch((folder) => {
      run(tool, extract, folder, bytesOf(fs, { format }));
      assertEquals(everything(fromHost(folder)), everything(fs));
    });
  });
}

function plant(folder: string, long: boolean): void {
  const deep = long ? join(folder, LONG_DIRECTORY) : join(folder, "d".repeat(60));
  const file = join(deep, "é".repeat(long ? 100 : 40));
  host.mkdirSync(deep);
  host.writeFileSync(file, noise(3000));
  host.chmodSync(file, 0o4711);
  host.writeFileSync(join(folder, "one"), "linked");
  host.linkSync(long ? file : join(folder, "one"), join(folder, "two"));
  host.linkSync(join(folder, "one"), join(folder, "three"));
  host.symlinkSync(long ? LONG_DIRECTORY : "one", join(folder, "link"));
  host.utimesSync(join(folder, "one"), 1e9, 1e9);
  run("mkfifo", ["fifo"], folder);
  const fd = host.openSync(join(folder, "holes"), "w");
  for (let i = 1; i <= 30; i++) host.writeSync(fd, noise(10, i), 0, 10, i * 16384);
  host.ftruncateSync(fd, 600_000);
  host.closeSync(fd);
}

const GNU = ["-cf", "-", "--owner=:0", "--group=:0"], BSD = ["-cf", "-", "--uid=0", "--gid=0"];
const WRITERS: [keyof typeof BANNERS, args: string[], long: boolean][] = [
  ["cpio", ["-o", "-R0:0", "-Hnewc"], true],
  ["cpio", ["-o", "-R0:0", "-Hcrc"], true],
  ["cpio", ["-o", "-R0:0", "-Hodc"], true],
  ["tar", [...GNU, "-z", "--format=gnu", "--label=volume", "."], true],
  ["tar", [...GNU, "--format=gnu", "--sparse", "."], true],
  ["tar", [...GNU, "--format=pax", "--pax-option=comment=global", "--sparse", "."], true],
  ["tar", [...GNU, "--format=pax", "--sparse-version=0.0", "."], true],
  ["tar", [...GNU, "--format=pax", "--sparse-version=0.1", "."], true],
  ["tar", [...GNU, "--format=ustar", "."], false],
  ["bsdtar", [...BSD, "-z", "."], true],
  ["bsdtar", [...BSD, "--format=gnutar", "."], true],
  ["bsdtar", [...BSD, "--format=newc", "."], true],
];

for (const [tool, args, long] of WRITERS) {
  Deno.test(`we read what ${tool} ${args.join(" ")} writes`, needs(tool), async () => {
    await inScratch(async (folder) => {
      plant(folder, long);
      const names = run("find", [".", "-depth"], folder).stdout;
      const fs = await opened(run(tool, args, folder, tool === "cpio" ? names : undefined).stdout);
      assertEquals(everything(fs), everything(fromHost(folder)));
      assertEquals([fs.stat("/one").mtimeNs, fs.stat("/holes").size], [1e18, 600_000]);
    });
  });
}

Deno.test("we read devices and large ids in base 256, pax and newc", needs("bsdtar"), async () => {
  for (const [from, to] of [["tar", "pax"], ["tar", "gnutar"], ["cpio", "newc"]] as const) {
    const fs = awkwardFs();
    // In this format bsdtar leaves out a device whose minor is so large.
    if (to === "gnutar") fs.unlink("/dev/wide");
    const args = ["-cf", "-", `--format=${to}`, "@-"];
    const theirs = run("bsdtar", args, undefined, bytesOf(fs, { format: from })).stdout;
    assertEquals(everything(await opened(theirs)), everything(fs), to);
  }
});

async function tarWithCapability() {
  const fs = emptyFs();
  fs.writeFile("/ping", "");
  fs.setxattr("/ping", "user.é x", "text");
  await applyDeviceTable(fs, "/ping f 755 0 0\n|xattr cap_net_raw+ep");
  return bytesOf(fs, { format: "tar" });
}

Deno.test("capabilities reach GNU tar", needs("tar"), async () => {
  const args = ["-tvvf", "-", "--xattrs", "--xattrs-include=*"];
  const { stdout } = run("tar", args, undefined, await tarWithCapability());
  assertStringIncludes(String(stdout), "x: 20 security.capability");
});

Deno.test("capabilities reach bsdtar, and come back", needs("bsdtar"), async () => {
  const ours = await tarWithCapability();
  const copy = await opened(run("bsdtar", ["-cf", "-", "@-"], undefined, ours).stdout);
  assert(bytesOf(copy, { format: "tar" }).equals(ours));
});

Deno.test("a wrong checksum and the binary format are refused", needs("cpio"), async () => {
  await inScratch(async (folder) => {
    host.writeFileSync(join(folder, "f"), "contents");
    const made = (format: string): Buffer => run("cpio", ["-oH", format], folder, "f\n").stdout;
    const damaged = made("crc");
    damaged[damaged.indexOf("contents")]++;
    await assertRejects(() => loadArchive(emptyFs(), damaged), InputError, "its checksum");
    await assertRejects(() => loadArchive(emptyFs(), made("bin")), InputError, "-H newc");
  });
});
