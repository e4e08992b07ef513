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

/** Each path from `top` down, a directory before what is in it. Symbolic links are not followed. */
export function* walk(fs: ImageFs, top: string): Generator<[path: string, status: Status]> {
  const open: { readonly path: string; readonly namesLeft: string[] }[] = [];
  for (let path = top;;) {
    const status = fs.lstat(path);
    yield [path, status];
    if (status.type === "dir") open.push({ path, namesLeft: fs.readdir(path).reverse() });
    while (open.at(-1)?.namesLeft.length === 0) open.pop();
    const directory = open.at(-1);
    if (directory === undefined) return;
    path = childOf(directory.path, directory.namesLeft.pop()!);
  }
}
