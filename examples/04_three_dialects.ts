// Does mknod mean the same on every Unix?
import { type DialectName, Machine, SyscallError } from "kernlet";
import { makedev, S_IFCHR, S_IFDIR, S_IFIFO, S_IFREG } from "kernlet/fs";

type Case = [what: string, uid: number, path: string, mode: number, dev?: number];

const CASES: Case[] = [
  ["a directory", 0, "/x", S_IFDIR],
  ["no type at all", 0, "/x", 0],
  ["a file, by a user", 1000, "/x", S_IFREG],
  ["device 0:0, by a user", 1000, "/x", S_IFCHR, makedev(0, 0)],
  ["device 600:0", 0, "/x", S_IFCHR, makedev(600, 0)],
  ["a FIFO on NFS", 0, "/nfs/x", S_IFIFO],
  ["a 2,000-byte path", 0, "/".repeat(1999) + "x", S_IFIFO],
];
const DIALECTS = ["irix", "reliant", "linux"] as const;

function answer(dialect: DialectName, [, uid, path, mode, dev]: Case): string {
  const machine = Machine.builder()
    .dialect(dialect)
    .mount("/nfs", { type: "nfs" })
    .process("caller", { uid })
    .build();
  machine.init.fs.chmod("/", 0o777);
  try {
    machine.process("caller").fs.mknod(path, mode | 0o644, dev);
    return "made";
  } catch (error) {
    if (!(error instanceof SyscallError)) throw error;
    return `${error.code} ${error.errno}`;
  }
}

function printRow(title: string, cells: readonly string[]): void {
  const columns = cells.map((cell) => cell.padEnd(17)).join("");
  console.log(title.padEnd(23) + columns.trimEnd());
}

printRow("mknod of", DIALECTS);
for (const each of CASES) {
  const answers = DIALECTS.map((dialect) => answer(dialect, each));
  printRow(each[0], answers);
}

// Try this: add a case for S_IFSOCK, and print `error.message` to see each system's reason.
