/** Bugs for the filesystem's locks, references and accounts. */
import { type Mutant, mutantsOf } from "./mutant.ts";

export const FS_MUTANTS: readonly Mutant[] = [
  ...mutantsOf("fs/space.ts", {
    "truncate takes no file lock": [[
      `caller.kernel.locks.under(FILE_LOCK, data.id, "truncate", underLock())`,
      "underLock()",
    ]],
    "fallocate takes no file lock": [[
      `caller.kernel.locks.under(FILE_LOCK, inode.data.id, "truncate", work)`,
      "work",
    ]],
    "truncate lets its filesystem become read-only": ["mount.writers++;", "mount.writers--;"],
    "truncate refunds no blocks": [
      "if (!grows) inode.vacate(inode.mount.blockAfter(inode.size), Infinity);",
    ],
  }),
  ...mutantsOf("fs/write.ts", {
    "a write takes no offset lock": [[
      `locks.under(OFFSET_LOCK, file.id, "write", locked)`,
      "locked",
    ]],
    "a write takes no file lock": [[
      `locks.under(FILE_LOCK, id, "write", writeInSteps`,
      "(writeInSteps",
    ]],
  }),
  ...mutantsOf("fs/io.ts", {
    "read and lseek do not wait for the offset": [[
      "whenFree(OFFSET_LOCK, file.id,",
      "whenFree(OFFSET_LOCK, 0,",
    ]],
  }),
  ...mutantsOf("fs/holding.ts", {
    "a call does not hold its file": [["holding(file, atHand ?", "(atHand ?"]],
    "a call does not hold its file's inode": [[
      "holding(file, reach(caller, file.inode",
      "(reach(caller, file.inode",
    ]],
    "a call does not recheck its mount after the reply": [[
      "mount.obstacle() ?? (yield*",
      "(yield*",
    ]],
    "a reply is good for later calls too": ["mount.answered.delete(actor);"],
  }),
  ...mutantsOf("fs/lookup.ts", {
    "a walk does not hold the directory where it sleeps": [["holding(parent, reach(", "(reach("]],
    "a call does not hold its parent directory": [["holding(walk.parent, use(walk))", "use(walk)"]],
    "a call does not hold the file that it looked up": [[
      "holding(inode, use(inode, walk))",
      "use(inode, walk)",
    ]],
  }),
  ...mutantsOf("fs/inode.ts", {
    "a directory block is refunded to the wrong user": [[
      "mount.charge(payers.pop()!, 0, -1)",
      "mount.charge((payers.pop(), payer), 0, -1)",
    ]],
    "chown leaves the blocks with the former owner": [
      [
        "this.mount.charge(this.uid, -1, -this.ownersBlocks);\n    this.mount.charge(uid, 1, this.ownersBlocks);",
        "this.mount.charge(this.uid, -1, 0);\n    this.mount.charge(uid, 1, 0);",
      ],
    ],
    "a removed file's pages are not refunded to its mount": [
      "this.mount.dataBlocks -= this.dataBlocks;",
    ],
    "a removed file keeps its frames": ["this.#data?.dropPages(0);"],
    "a reserved block is charged again when it is written": [[
      "added - (this.reserved?.drop(first, last) ?? 0)",
      "(this.reserved?.drop(first, last), added)",
    ]],
  }),
];
