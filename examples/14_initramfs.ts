// How do I make an initramfs, with /dev/console and files owned by root, when I am not root?
import { Machine } from "kernlet";
import { applyDeviceTable, listImage, loadArchive, writeArchive } from "kernlet/fs";

// On a simulated machine, you are root.
const linux = Machine.builder().dialect("linux");
const { fs } = linux.build().init;

await applyDeviceTable(
  fs,
  `# name       type mode uid gid major minor start inc count
   /dev         d    755  0   0
   /dev/console c    600  0   0   5     1
   /dev/ttyS    c    660  0   20  4     64    0     1   2`,
);

// Any system call can add to it.
fs.mkdir("/sbin");
fs.writeFile("/sbin/init", "#!/bin/sh\necho hello\n", 0o755);
fs.symlink("sbin/init", "/init");

// The archive comes as chunks of bytes, ready for a file. Here it is read back instead.
const archive = writeArchive(fs, { format: "cpio.gz", sourceDateEpoch: 1_700_000_000 });
const chunks = [...archive];
const booted = linux.build().init.fs;
await loadArchive(booted, chunks);
console.log(listImage(booted).join("\n"));

// Try this: add a line for device 4:300, pass { dialect: "genext2fs" }, and print the warnings.
