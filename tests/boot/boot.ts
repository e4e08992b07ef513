// Linux boots what we write, and unpacks an initramfs as we do. qemu.ts says what this needs.
import { Buffer } from "node:buffer";
import { spawnSync } from "node:child_process";
import * as host from "node:fs";
import { gzipSync } from "node:zlib";
import {
  assertEquals,
  assertGreater,
  assertMatch,
  assertNotEquals,
  assertStringIncludes,
} from "@std/assert";
import { join } from "@std/path";
import { DENO_RUN, inScratch, kernlet, ROOT } from "../support.ts";
import {
  cpio,
  cpioEntries,
  dir,
  fifo,
  file,
  type Item,
  node,
  symlink,
} from "../userland/image/craft.ts";
import { Dice } from "../userland/image/fuzz/dice.ts";
import { boot, bootFile, BUSYBOX } from "./qemu.ts";

const NOBODY = 65534;

// Linux has a /dev/console of its own, 0600 root:root. Another mode and group show ours in use.
const TABLE = `/dev          d 755  0 0
/dev/console  c 620  0 5 5 1
/dev/zero     c 666  0 0 1 5
/dev/pipe     p 640  70000 70001
/bin/busybox  f 4755 0 0
`;

const INIT = `#!/bin/sh
exec >/dev/console 2>&1
echo "hello from /init, pid $$"
busybox stat -c '%n %A %h %u:%g %t,%T' / /dev/console /dev/pipe /bin/busybox /init
echo "zeros: $(busybox head -c 5 /dev/zero | busybox wc -c)"
busybox poweroff -f
`;

/** Builds with a copy of the command, since another user may not be able to reach the checkout. */
function build(folder: string): string {
  const at = (path: string): string => join(folder, path);
  host.mkdirSync(at("root/bin"), { recursive: true });
  host.copyFileSync(BUSYBOX, at("root/bin/busybox"));
  host.linkSync(at("root/bin/busybox"), at("root/bin/sh"));
  host.writeFileSync(at("root/init"), INIT);
  host.writeFileSync(at("table"), TABLE);
  host.copyFileSync(Deno.execPath(), at("deno"));
  const bundle = ["bundle", ...DENO_RUN.slice(1), "-o", at("kernlet.js"), join(ROOT, "cli/mod.ts")];
  assertEquals(spawnSync(Deno.execPath(), bundle, { stdio: "inherit" }).status, 0);
  host.chmodSync(folder, 0o777);
  for (const path of host.readdirSync(folder, { recursive: true, encoding: "utf8" })) {
    host.chmodSync(at(path), 0o755);
  }

  const line = "run --allow-read --allow-write --allow-env kernlet.js " +
    "image --root root --table table --strict -o initramfs.cpio.gz";
  const { code, stderr } = new Deno.Command(at("deno"), {
    args: line.split(" "),
    cwd: folder,
    env: { DENO_DIR: at("cache") },
    ...Deno.uid() === 0 ? { uid: NOBODY, gid: NOBODY } : {},
  }).outputSync();
  assertEquals(code, 0, new TextDecoder().decode(stderr));
  assertNotEquals(host.statSync(at("initramfs.cpio.gz")).uid, 0, "root built the image");
  return at("initramfs.cpio.gz");
}

Deno.test("an image built without root boots, and /init prints through its /dev/console", () =>
  inScratch((folder) => {
    const screen = boot(build(folder));
    assertMatch(screen, /^\/ drwxr-xr-x \d+ 0:0 /m);
    for (
      const line of [
        "hello from /init, pid 1\n",
        "/dev/console crw--w---- 1 0:5 5,1\n",
        "/dev/pipe prw-r----- 1 70000:70001 0,0\n",
        "/bin/busybox -rwsr-xr-x 2 0:0 0,0\n",
        "/init -rwxr-xr-x 1 0:0 0,0\n",
        "zeros: 5\n",
      ]
    ) assertStringIncludes(screen, line);
  }));

/** Debian's /init calls this in place of its own, once udev is up and its modules are loaded. */
const MOUNT_SCRIPT = `mountroot() {
  echo "the root is $(stat -c '%a %u:%g' /)"
  modprobe ext4 && echo "modules load"
  dmesg | grep "found in initrd"
  poweroff -f
}
`;

/** An ACPI table with nothing in it. Linux finds it as it finds microcode, and says so. */
function emptyTable(): Buffer {
  const table = Buffer.alloc(36);
  table.write("SSDT\x24\0\0\0\x02\0KERNLTEMPTY   \x01");
  table[9] = -table.reduce((sum, byte) => sum + byte) & 0xff;
  return table;
}

const DEBIAN_INITRD = bootFile("KERNLET_INITRD", "initrd.img-");

Deno.test(
  "Debian's initrd boots with a file added",
  { ignore: !DEBIAN_INITRD },
  () =>
    inScratch(async (cwd) => {
      const early = cpio(
        ...["kernel", "kernel/firmware", "kernel/firmware/acpi"].map((name) => dir(name)),
        file("kernel/firmware/acpi/empty.aml", emptyTable()),
      );
      const initrd = join(cwd, "initrd.img");
      host.writeFileSync(initrd, Buffer.concat([early, host.readFileSync(DEBIAN_INITRD!)]));
      host.writeFileSync(join(cwd, "script"), MOUNT_SCRIPT);
      const line =
        "image --archive initrd.img --cpio-list - --strict --format cpio.gz -o initrd.img";
      const stdin = "file /scripts/added script 644 0 0";
      assertEquals(await kernlet(line.split(" "), { cwd, stdin }), {
        code: 0,
        stdout: "",
        stderr: "",
      });

      const screen = boot(initrd, "boot=added");
      assertStringIncludes(screen, "the root is 755 0:0\nmodules load\n");
      assertStringIncludes(screen, "found in initrd [kernel/firmware/acpi/empty.aml]");
    }),
);

const SHOW_TREES = `#!/busybox sh
/busybox find /t -mindepth 2 | /busybox sort | /busybox xargs /busybox stat -c '@ %N %A %h %u %T %Y'
/busybox find /t -type f | /busybox sort | /busybox xargs /busybox md5sum | /busybox sed 's/^/@ /'
/busybox poweroff -f
`;

/**
 * Entries that fight over three names in `top`. Hard links come together: Linux links to whatever
 * has the first name by then, and would wait for ever to write to a FIFO.
 */
function clashes(dice: Dice, top: string): Item[] {
  const at = dice.below(3);
  const [name, other] = [at, at + 1].map((i) => `${top}/${"abca"[i]}`);
  const own = { owner: dice.below(9), mtime: 1000 + dice.below(9000) };
  const linked = { ...own, ino: dice.below(2 ** 31), nlink: 2 };
  return dice.pick([
    [dir(name, dice.below(0o2000), own)],
    [dir(name, 0o750, own), file(`${name}/inside`, "", own)],
    [file(name, "", linked), file(other, "linked", linked)],
    [file(name, "linked", linked), file(other, "", linked)],
    [file(name, `${own.mtime}`, own)],
    [symlink(name, dice.pick([..."abc"]), own)],
    [node(name, 1 + dice.below(3), dice.below(0o1000), own)],
    [fifo(name, own)],
    [{ name, mode: 0 }],
  ]);
}

Deno.test("archives that clash are merged to what Linux makes of them", () =>
  inScratch(async (cwd) => {
    const dice = new Dice(1);
    const tops = Array.from({ length: 400 }, (_, i) => `t/${i}`);
    const program = { mode: 0o100755 };
    const base = cpio(
      file("busybox", host.readFileSync(BUSYBOX), program),
      file("init", SHOW_TREES, program),
      ...["t", ...tops].map((name) => dir(name)),
    );
    const part = () => tops.flatMap((top) => dice.some(3, () => clashes(dice, top)).flat());
    const parts = [base, cpioEntries(...part()), cpio(...part()), gzipSync(cpio(...part()))];
    host.writeFileSync(join(cwd, "theirs"), Buffer.concat(parts));
    const { code, stderr } = await kernlet(["image", "--archive", "theirs", "-o", "ours.cpio"], {
      cwd,
    });
    assertEquals(code, 0, stderr);

    const [theirs, ours] = ["theirs", "ours.cpio"].map((name) =>
      boot(join(cwd, name)).match(/@ .*/g)
    );
    assertGreater(theirs!.length, 2 * tops.length);
    assertEquals(ours, theirs);
  }));
