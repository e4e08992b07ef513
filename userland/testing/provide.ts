/** Gets a directory ready to be intercepted. */
import { Directory } from "../../fs/inode.ts";
import { wrongValue } from "../../kernel/base/check.ts";
import { processOf } from "../../machine/faces/process_face.ts";
import type { Proc } from "../../machine/system.ts";
import { peek } from "./peek.ts";

/** Has init make a directory that is missing, for `owner`, and those that lead to it, for root. */
export function provide(owner: Proc, directory: string): void {
  const { fs } = processOf(owner.system.init);
  let path = "";
  for (const name of directory.split("/").filter((name) => name !== "")) {
    path += `/${name}`;
    const found = peek(owner.vfs.root, path);
    if (found instanceof Directory) continue;
    if (found) throw wrongValue("under", directory, `a directory, but ${path} is not one`);
    fs.mkdir(path, 0o755);
    if (path === directory) fs.chown(path, owner.credentials.uid, owner.credentials.gid);
  }
}
