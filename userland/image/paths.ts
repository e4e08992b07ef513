/** Paths in an image, which are absolute and have no slash at the end, and the walk over them. */
import type { Status } from "../../fs/inspect.ts";
import type { ImageFs } from "./calls.ts";

export function parentOf(path: string): string {
  return path.slice(0, path.lastIndexOf("/")) || "/";
}

export function nameOf(path: string): string {
  return path.slice(path.lastIndexOf("/") + 1);
}

export function childOf(path: string, name: string): string {
  return path === "/" ? `/${name}` : `${path}/${name}`;
}

/** The directories between the root and `path`, outermost first. */
export function ancestorsOf(path: string): string[] {
  const ancestors: string[] = [];
  for (let at = parentOf(path); at !== "/"; at = parentOf(at)) ancestors.push(at);
  return ancestors.reverse();
}

/**
 * Each path from `top` down, a directory before what is in it. Symbolic links are not followed.
 * `list` stands in for `readdir`.
 */
export function* walk(
  fs: ImageFs,
  top: string,
  list: (directory: string) => readonly string[] = (directory) => fs.readdir(directory),
): Generator<[path: string, status: Status]> {
  const open: { readonly path: string; readonly names: readonly string[]; next: number }[] = [];
  for (let path = top;;) {
    const status = fs.lstat(path);
    yield [path, status];
    if (status.type === "dir") open.push({ path, names: list(path), next: 0 });
    let directory = open.at(-1);
    while (directory && directory.next === directory.names.length) {
      open.pop();
      directory = open.at(-1);
    }
    if (directory === undefined) return;
    path = childOf(directory.path, directory.names[directory.next++]);
  }
}
