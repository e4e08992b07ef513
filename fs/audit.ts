/** The filesystem's invariants: links, users and accounts, recounted from the tree. */
import { broken } from "../kernel/memory/audit.ts";
import type { Kernel } from "../kernel/kernel.ts";
import { Directory, DOT_ENTRIES_BYTES, entryBytes, type Inode, RegularFile } from "./inode.ts";
import type { Program } from "./map.ts";
import { nameOf } from "./names.ts";
import type { Mount, Usage } from "./mount.ts";
import { inodesOf } from "./mounting.ts";
import type { OpenFile } from "./open_file.ts";
import type { FsProcess, Vfs } from "./vfs.ts";

function tally<Key>(counts: Map<Key, number>, key: Key): void {
  counts.set(key, (counts.get(key) ?? 0) + 1);
}

export function auditVfs(kernel: Kernel, vfs: Vfs): void {
  // A call in flight keeps files in use in ways that cannot be seen from here.
  const users = kernel.opsInFlight === 0 ? countUsers(kernel, vfs) : undefined;
  let objects = 0;
  for (const mount of vfs.mounts) {
    const inodes = [...inodesOf(mount), ...mount.orphans];
    auditLinks(mount, inodes);
    auditAccounts(mount, inodes);
    for (const inode of inodes) {
      if (inode instanceof RegularFile && inode.resident) objects++;
      if (users && inode.refs !== (users.get(inode) ?? 0)) {
        complain(inode, `counts ${inode.refs} users, but has ${users.get(inode) ?? 0}`);
      }
    }
  }
  for (const object of kernel.objects.values()) if (object.backing) objects--;
  if (objects !== 0) broken("a file that no longer exists still has pages");
  for (const mount of vfs.mounts) auditData(mount);
}

function auditData(mount: Mount): void {
  const inodes = [...inodesOf(mount), ...mount.orphans];
  const dataBlocks = inodes.reduce((sum, inode) => sum + inode.dataBlocks, 0);
  if (dataBlocks !== mount.dataBlocks) {
    broken(`${mount.title} counts ${mount.dataBlocks} blocks of data, but has ${dataBlocks}`);
  }
}

function complain(inode: Inode, what: string): never {
  broken(`inode ${inode.ino} of ${inode.mount.title} ${what}`);
}

function countUsers(kernel: Kernel, vfs: Vfs): Map<Inode, number> {
  const processes = [...kernel.processes.values()] as FsProcess[];
  const files = new Map<OpenFile, number>();
  const users = new Map<Inode, number>();
  for (const table of new Set(processes.map((process) => process.descriptors))) {
    for (const file of table.files) if (file) tally(files, file);
  }
  for (const space of kernel.spaces) {
    for (const { file } of space.regions.within()) if (file) tally(files, file as OpenFile);
  }
  for (const [file, count] of files) {
    if (file.refs !== count) {
      complain(file.inode, `has an open file that counts ${file.refs} users, but has ${count}`);
    }
    tally(users, file.inode);
    if (file.parent) tally(users, file.parent);
  }
  for (const cwd of new Set(processes.map((process) => process.cwd))) tally(users, cwd.directory);
  for (const { program } of processes) if (program) tally(users, (program as Program).file);
  for (const mount of vfs.mounts) {
    for (const orphan of mount.orphans) {
      if (orphan instanceof Directory) tally(users, orphan.parent);
    }
    const writers = [...files.keys()].filter((file) =>
      file.countsAsWriter && file.inode.mount === mount
    ).length;
    if (writers !== mount.writers) {
      broken(
        `${mount.title} counts ${mount.writers} writers, but has ${writers}`,
      );
    }
  }
  return users;
}

function auditLinks(mount: Mount, inodes: readonly Inode[]): void {
  const links = new Map<Inode, number>([[mount.root, 1]]);
  for (const directory of inodes) {
    if (!(directory instanceof Directory) || mount.orphans.has(directory)) continue;
    tally(links, directory);
    let bytes = DOT_ENTRIES_BYTES;
    for (const [name, inode] of directory.known.list()) {
      bytes += entryBytes(nameOf(name));
      tally(links, inode);
      if (!(inode instanceof Directory)) continue;
      tally(links, directory);
      if (inode.parent !== directory || inode.name !== name) {
        complain(inode, "is not where it says it is");
      }
    }
    if (Math.ceil(bytes / mount.blockSize) !== directory.blocks) {
      complain(directory, "has the wrong blocks for its entries");
    }
  }
  for (const inode of inodes) {
    const count = links.get(inode) ?? 0;
    if (inode.nlink !== count) complain(inode, `counts ${inode.nlink} links, but has ${count}`);
    if (count === 0 && inode.refs === 0) {
      complain(inode, "has leaked: it has neither names nor users");
    }
  }
}

function auditAccounts(mount: Mount, inodes: readonly Inode[]): void {
  const owed = new Map<number, Usage>();
  const account = (uid: number): Usage =>
    owed.get(uid) ?? owed.set(uid, { inodes: 0, blocks: 0 }).get(uid)!;
  for (const inode of inodes) {
    account(inode.uid).inodes++;
    if (inode instanceof Directory) {
      for (const payer of inode.payers) account(payer).blocks++;
    } else if (inode instanceof RegularFile) {
      const runs = [inode.written, inode.reserved].flatMap((set) => set?.within() ?? []);
      for (const { first, end } of runs) account(inode.uid).blocks += end - first;
    } else account(inode.uid).blocks += inode.blocks;
  }
  for (const kind of ["inodes", "blocks"] as const) {
    let total = 0;
    for (const uid of new Set([...owed.keys(), ...mount.usageByUser.keys()])) {
      const count = account(uid)[kind];
      const charged = mount.usageOf(uid)[kind];
      if (count !== charged) {
        broken(`${mount.title} charges uid ${uid} for ${charged} ${kind}, but they have ${count}`);
      }
      total += count;
    }
    if (total !== mount.used[kind]) {
      broken(`${mount.title} counts ${mount.used[kind]} ${kind} in use, but has ${total}`);
    }
  }
}
