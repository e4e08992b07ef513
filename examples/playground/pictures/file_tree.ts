/** Reads a machine's tree of files into rows. */
import { DeadlockError, type Process, SyscallError } from "kernlet";
import { major, minor, type Status } from "kernlet/fs";
import { formatBytes } from "../../../kernel/base/units.ts";
import { modeText } from "../../../userland/image/listing.ts";

export interface FileRow {
  readonly depth: number;
  readonly name: string;
  /** As `ls -l` shows it; empty if the file could not be reached. */
  readonly mode: string;
  readonly owner: string;
  /** Its size, its device numbers or its target. */
  readonly detail: string;
  /** Why it could not be read. */
  readonly error?: string;
}

export interface FileTree {
  readonly rows: readonly FileRow[];
  readonly isCut: boolean;
}

const ROWS_MAX = 500;

function detailOf({ fs }: Process, path: string, { type, size, rdev }: Status): string {
  if (type === "reg") return formatBytes(size);
  if (type === "lnk") return `→ ${fs.readlink(path)}`;
  if (type === "chr" || type === "blk") return `device ${major(rdev)}:${minor(rdev)}`;
  return type === "dir" ? "" : { fifo: "FIFO", sock: "socket" }[type];
}

function refusalOf(error: unknown): string {
  if (error instanceof SyscallError) return error.code;
  if (error instanceof DeadlockError) return "locked";
  throw error;
}

/** Has a process walk the tree. These are real calls: they take time, and a dead mount fails. */
export function readFiles(process: Process): FileTree {
  const rows: FileRow[] = [];

  function visit(path: string, name: string, depth: number): void {
    let row: FileRow = { depth, name, mode: "", owner: "", detail: "" };
    let children: string[] = [];
    try {
      const status = process.fs.lstat(path || "/");
      row = { ...row, mode: modeText(status), owner: `${status.uid}:${status.gid}` };
      row = { ...row, detail: detailOf(process, path, status) };
      if (status.type === "dir") children = process.fs.readdir(path || "/");
    } catch (error) {
      row = { ...row, error: refusalOf(error) };
    }
    rows.push(row);
    for (const child of children) {
      if (rows.length > ROWS_MAX) return;
      visit(`${path}/${child}`, child, depth + 1);
    }
  }

  visit("", "", 0);
  return { rows: rows.slice(0, ROWS_MAX), isCut: rows.length > ROWS_MAX };
}
