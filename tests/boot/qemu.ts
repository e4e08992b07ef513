// Boots Linux under QEMU: deno task test:boot
//
// It needs an x86-64 host with qemu-system-x86_64, a static busybox, a kernel and Debian's initrd
// for it. On Debian:
//
//   apt-get install qemu-system-x86 busybox-static linux-image-amd64 initramfs-tools
//
// KERNLET_KERNEL and KERNLET_INITRD name the kernel and its initrd (default: the last of each in
// /boot), and KERNLET_BUSYBOX names busybox (default: /bin/busybox).
import { spawnSync } from "node:child_process";
import { existsSync, readdirSync } from "node:fs";
import { assert } from "@std/assert";
import { join } from "@std/path";

const BOOT_MS_MAX = 240_000;

export const BUSYBOX = Deno.env.get("KERNLET_BUSYBOX") ?? "/bin/busybox";

/** The file that a variable names, or else the last in /boot whose name starts so. */
export function bootFile(variable: string, start: string): string | undefined {
  const names = existsSync("/boot") ? readdirSync("/boot").sort() : [];
  const installed = names.findLast((name) => name.startsWith(start));
  return Deno.env.get(variable) ?? (installed && join("/boot", installed));
}

/** What the console shows until the machine is off. It has no network and no disk. */
export function boot(initrd: string, parameters = ""): string {
  const kernel = bootFile("KERNLET_KERNEL", "vmlinuz-");
  assert(kernel, "There is no kernel: install linux-image-amd64, or set KERNLET_KERNEL");
  // deno-fmt-ignore
  const { error, stdout, stderr } = spawnSync("qemu-system-x86_64", [
    "-kernel", kernel, "-initrd", initrd, "-append", `console=ttyS0 quiet panic=-1 ${parameters}`,
    "-m", "768", "-nodefaults", "-nic", "none", "-display", "none", "-serial", "stdio",
    "-no-reboot",
  ], { encoding: "utf8", timeout: BOOT_MS_MAX });
  assert(!error, `QEMU did not run to its end: ${error?.message}`);
  return (stdout + stderr).replaceAll("\r", "");
}
