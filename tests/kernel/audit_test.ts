// Each invariant, broken on purpose from the inside.
import { assertThrows } from "@std/assert";
import {
  AuditError,
  Machine,
  MAP_ANONYMOUS,
  MAP_SHARED,
  PROT_READ,
  PROT_WRITE,
} from "@kernlet/kernlet";
import { O_CREAT, O_RDWR } from "@kernlet/kernlet/fs";
import type { OpenFile } from "../../fs/descriptors.ts";
import type { Directory, RegularFile } from "../../fs/inode.ts";
import { nameOf } from "../../fs/names.ts";
import { PAGE_LOCK } from "../../kernel/sched/locks.ts";
import { ACCESS, PRESENT } from "../../kernel/memory/page_table.ts";
import { procOf } from "../../machine/faces/process_face.ts";

function insides() {
  const machine = Machine.builder().build(),
    { memory, fs } = machine.init,
    proc = procOf(machine.init);
  const { kernel, space } = proc, page = kernel.pageOf(memory.mmap(0, 3 * kernel.pageSize));
  const sharedPage = kernel.pageOf(
    memory.mmap(0, 1, PROT_READ | PROT_WRITE, MAP_SHARED | MAP_ANONYMOUS),
  );
  memory.touch(page * kernel.pageSize, 3 * kernel.pageSize);
  memory.store(sharedPage * kernel.pageSize, 1);
  memory.swapOut((page + 2) * kernel.pageSize, 1);
  fs.mkdir("/d");
  fs.write(fs.open("/f", O_RDWR | O_CREAT), "bytes");
  const { root } = proc.vfs;
  return {
    machine,
    kernel,
    space,
    page,
    sharedPage,
    root,
    frames: kernel.frames,
    entries: kernel.entries,
    frame: space.frameAt(page),
    region: space.regions.at(page)!,
    object: space.regions.at(sharedPage)!.object!,
    file: root.entries.get(nameOf("f")) as RegularFile,
    directory: root.entries.get(nameOf("d")) as Directory,
    open: proc.descriptors.get(0) as OpenFile,
  };
}

const BREAKAGES: Record<string, (k: ReturnType<typeof insides>) => unknown> = {
  "overlap": (k) => k.region.end = k.region.first,
  "is in no region": (k) => k.region.end--,
  "allows more than its region does": (k) => k.region.protection = PROT_READ,
  "maps a free frame": (k) => k.frames.give(k.frame),
  "is in swap, yet accessible": (k) =>
    k.entries.setFlags(k.space.find(k.page + 2), PRESENT | ACCESS),
  "is not the page that its object has": (k) => k.object.dropPages(0),
  "its frame is not its own": (k) => k.frames.use(k.frame),
  "has pages and no mapping": (k) => k.object.mappers!.clear(),
  "does not point back": (k) => k.frames.setSlot(k.file.data.frameAt(0), 0),
  "has a page past its end": (k) => k.file.data.size = 0,
  "page-table leaves are taken": (k) => k.entries.take(),
  "maps another frame": (k) => k.frames.setFirstMapping(k.frame, k.space.find(k.page + 1)),
  "its reverse map does not match": (k) => k.frames.use(k.space.frameAt(k.sharedPage)),
  "but reverse maps have": (k) => {
    const frame = k.space.frameAt(k.sharedPage);
    k.frames.setFirstMapping(frame, 0);
    k.frames.unuse(frame);
  },
  "is held by no operation": (k) => k.frames.hold(k.frame),
  "claims a slot": (k) => {
    const frame = k.frames.allocate(0);
    k.frames.setSlot(frame, k.object.slots!.find(0));
    k.frames.release(frame);
  },
  "neither used nor free": (k) => {
    const frame = k.frames.allocate(0);
    k.frames.setSlot(frame, 4);
    k.frames.release(frame);
    k.frames.setSlot(frame, 0);
  },
  "frames are taken": (k) => k.frames.take(),
  "page buffers exist": (k) => k.frames.markBuffered(k.frame),
  "node 0 has 4 frames in use, but counts 5": (k) => k.frames.used[0]++,
  "counts 4 of 1": (k) => k.frames.capacity[0] = 1,
  "is held, and no call is running": (k) => k.kernel.locks.tryLock(PAGE_LOCK, k.frame, "fault"),
  "address space 1 counts 2 users": (k) => k.space.users++,
  "counts 2 links, but has 1": (k) => k.file.nlink++,
  "is not where it says it is": (k) => k.directory.name = "e",
  "has the wrong blocks for its entries": (k) => k.directory.payers.push(0),
  "neither names nor users": (k) => {
    k.root.remove(nameOf("d"), k.directory);
    k.directory.nlink = 0;
    k.root.mount.orphans.add(k.directory);
  },
  "charges uid 7 for 1 blocks": (k) => k.root.mount.charge(7, 0, 1),
  "counts 4 inodes in use": (k) => k.root.mount.used.inodes++,
  "counts 1 users, but has 0": (k) => k.directory.retain(),
  "has an open file that counts 2 users": (k) => k.open.retain(),
  "counts 2 writers": (k) => k.root.mount.writers++,
  "no longer exists still has pages": (k) => {
    k.machine.init.fs.close(0);
    k.root.remove(nameOf("f"), k.file);
    k.root.mount.charge(0, -1, -1);
  },
};

for (const [complaint, breakIt] of Object.entries(BREAKAGES)) {
  Deno.test(`the audit notices: ${complaint}`, () => {
    const k = insides();
    k.machine.audit();
    breakIt(k);
    assertThrows(() => k.machine.audit(), AuditError, complaint);
  });
}
