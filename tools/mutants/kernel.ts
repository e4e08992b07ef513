/** Bugs for the page core and its locks. */
import { type Mutant, mutantsOf } from "./mutant.ts";

export const KERNEL_MUTANTS: readonly Mutant[] = [
  ...mutantsOf("kernel/memory/fault.ts", {
    "a fault does not recheck the regions": ["if (space.version !== version) return false;"],
    "a fault does not recheck its entry": ["if (space.flagsAt(page) !== flags) return false;"],
    "a fault does not recheck its source": [
      "if (sourceFrame(space, page) !== source) return false;",
    ],
    "a fault does not recheck the file's end": ["if (liesPastEnd(region, page)) return false;"],
    "a fault does not recheck the space's lock": [
      "if (locks.isHeld(SPACE_LOCK, space.id)) return false;",
    ],
    "a fault does not recheck the reverse-map lock": [["!locks.isHeld(RMAP_LOCK, source)", "true"]],
    "a fault takes no page lock": [
      `locks.tryLock(PAGE_LOCK, source, "fault", seen);`,
      "locks.unlock(PAGE_LOCK, source);",
    ],
    "a fault does not hold its source": ["frames.hold(source);", "frames.release(source);"],
    "wiring copies a page that is locked": [[
      "if (wait === undefined) return mapCopy",
      "return mapCopy",
    ]],
  }),
  ...mutantsOf("kernel/memory/install.ts", {
    "fault-around ignores page locks": ["locks.isHeld(PAGE_LOCK, frame) || "],
    "fault-around ignores reverse-map locks": [" || locks.isHeld(RMAP_LOCK, frame)"],
    "a store takes a locked page off its node": [[
      "stays ? frames.nodeOf(source) : NO_NODE",
      "NO_NODE",
    ]],
  }),
  ...mutantsOf("kernel/memory/swap.ts", {
    "swap-in takes no reverse-map lock": [
      `yield* locks.lock(RMAP_LOCK, swapped, "swap-in");`,
      "locks.unlock(RMAP_LOCK, swapped);",
    ],
    "swap-in does not hold the swapped frame": [
      "frames.hold(swapped);",
      "frames.release(swapped);",
    ],
  }),
  ...mutantsOf("kernel/memory/move.ts", {
    "a move leaves the page writable": ["entries.revoke(entry, ACCESS);"],
    "a move does not recheck the page": ["busyReason(this) ?? "],
    "a move does not recheck for wiring": [" ?? skipReason(this, this.request.sharers, this.node)"],
    "a move does not see that the frame was replaced": [
      "if (frames.isReplaced(move.frame)) break;",
    ],
    "a move does not see a write to the file": [
      `if (frames.isChanged(this.frame)) return "vnode-page-changed";`,
    ],
    "a move does not see the frame go bad": [`if (frames.isBad(this.frame)) return "bad-page";`],
    "a move ignores a sharer's locked table": [
      `if (lacksTable(this.frame, mapper)) return "page-table-locked";`,
    ],
    "a move that fails keeps its new frame": [
      [
        "if (this.#target !== NO_FRAME) frames",
        "if (frames.isReplaced(this.frame) && this.#target) frames",
      ],
    ],
  }),
  ...mutantsOf("kernel/memory/movable.ts", {
    "a move ignores raw I/O": [`if (frames.underIo(frame)) return "raw-io";`],
    "a move ignores a use that fork has counted": [["mappings === frames.uses(frame)", "true"]],
  }),
  ...mutantsOf("kernel/memory/unmap.ts", {
    "truncate does not recheck the region": [["isMeant?.(page) ?? true", "true"]],
    "unmapping does not hold the frame": ["frames.hold(frame);", "frames.release(frame);"],
  }),
  ...mutantsOf("kernel/memory/page_object.ts", {
    "truncate does not recheck which page an address maps": [["page) >= kept", "page) >= 0"]],
  }),
  ...mutantsOf("kernel/memory/space_lifecycle.ts", {
    "fork does not recheck the frame after sleeping": ["parent.frameAt(page) !== frame || "],
    "fork leaves the parent's page writable": ["entries.revoke(parent.find(page), CAN_WRITE);"],
    "fork shares a wired page": ["parent.flagsAt(page) & WIRED || "],
    "fork shares a page under raw I/O": [" || frames.underIo(frame)"],
    "a fork that fails keeps the child's pages": ["if (unfinished) discard(unfinished);"],
  }),
  ...mutantsOf("kernel/memory/wiring.ts", {
    "wiring takes no lock": [
      [
        `kernel.locks.under(WIRING_LOCK, space.id, "wiring", wireEach(caller, range, change))`,
        "wireEach(caller, range, change)",
      ],
    ],
    "unwiring does not wait for wiring": [[
      "whenFree(WIRING_LOCK, space.id,",
      "whenFree(WIRING_LOCK, 0,",
    ]],
    "a wiring that fails is not undone": ["toUndo.push(change(flags) - flags);"],
    "undoing a wiring does not recheck the page": ["if (flags & WIRED) "],
  }),
  ...mutantsOf("kernel/memory/mapping.ts", {
    "madvise takes no wiring lock": [[
      `caller.kernel.locks.under(WIRING_LOCK, space.id, "unmapping", dropping)`,
      "dropping",
    ]],
  }),
  ...mutantsOf("kernel/memory/raw_io.ts", {
    "raw I/O does not hold its frames": ["frames.holdForIo(frame);", [
      "frames.releaseFromIo(frame);",
      ";",
    ]],
  }),
  ...mutantsOf("kernel/sched/locks.ts", {
    "a waiter is woken while the lock is held": [["() => !this.isHeld(rank, id)", "() => true"]],
  }),
];
