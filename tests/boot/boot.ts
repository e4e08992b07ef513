// Boots Linux under QEMU on an image that a user other than root built: deno task test:boot
//
// It needs an x86-64 host with qemu-system-x86_64, a static busybox and a kernel. On Debian:
//
//   apt-get install qemu-system-x86 busybox-static linux-image-amd64
//
// KERNLET_KERNEL names the kernel (default: the last /boot/vmlinuz-*), and KERNLET_BUSYBOX names
// busybox (default: /bin/busybox). To get a kernel without installing it, fetch the package that
// linux-image-amd64 depends on with apt-get download, and unpack it with dpkg -x.
import { spawnSync } from "node:child_process";
import * as host from "node:fs";
import { assert, assertEquals, assertNotEquals, assertStringIncludes } from "@std/assert";
import { join } from "@std/path";
import { DENO_RUN, inScratch, ROOT } from "../support.ts";

const NOBODY = 65534;
const BOOT_MS_MAX = 240_000;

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
busybox stat -c '%n %A %h %u:%g %t,%T' /dev/console /dev/pipe /bin/busybox /init
echo "zeros: $(busybox head -c 5 /dev/zero | busybox wc -c)"
busybox poweroff -f
`;

function findKernel(): string {
  const names = host.existsSync("/boot") ? host.readdirSync("/boot").sort() : [];
  const installed = names.findLast((name) => name.startsWith("vmlinuz-"));
  const kernel = Deno.env.get("KERNLET_KERNEL") ?? (installed && join("/boot", installed));
  assert(kernel, "There is no kernel: install linux-image-amd64, or set KERNLET_KERNEL");
  return kernel;
}

/** Builds with a copy of the command, since another user may not be able to reach the checkout. */
function build(folder: string): string {
  const at = (path: string): string => join(folder, path);
  host.mkdirSync(at("root/bin"), { recursive: true });
  host.copyFileSync(Deno.env.get("KERNLET_BUSYBOX") ?? "/bin/busybox", at("root/bin/busybox"));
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
    // deno-fmt-ignore
    const { error, stdout, stderr } = spawnSync("qemu-system-x86_64", [
      "-kernel", findKernel(), "-initrd", build(folder), "-append", "console=ttyS0 quiet panic=-1",
      "-m", "256", "-nodefaults", "-nic", "none", "-display", "none", "-serial", "stdio", "-no-reboot",
    ], { encoding: "utf8", timeout: BOOT_MS_MAX });
    assert(!error, `QEMU did not run to its end: ${error?.message}`);
    const screen = (stdout + stderr).replaceAll("\r", "");
    console.log(screen);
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
