/** Finding the user's own file and line on the stack. */

const FRAMES_MAX = 60;
const FRAME = /(?:^\s*at (?:async )?|\(|@)((?:file:|https?:|[A-Za-z]:|\/)[^()]*):(\d+):\d+\)?$/;

function pathOf(url: string): string {
  const path = url.replace(/^file:\/\/(\/(?=[A-Za-z]:))?/, "").replaceAll("\\", "/");
  return path.replace(/(%[\dA-F]{2})+/gi, (escaped) => decodeURIComponent(escaped));
}

/** Where kernlet's own code is: in the folders of its source, or beside this bundle. */
function ownFolders(): string[] {
  const here = pathOf(import.meta.url ?? "");
  const [root, rest] = here.split(/(?=machine\/explore\/location\.ts)/);
  if (rest === undefined) return [here.replace(/[^/]*$/, "")];
  return ["kernel/", "fs/", "numa/", "machine/", "userland/"].map((folder) => root + folder);
}

function stack(): string {
  const limited = Error as { stackTraceLimit?: number };
  const { stackTraceLimit } = limited;
  limited.stackTraceLimit = FRAMES_MAX;
  const { stack = "" } = new Error();
  limited.stackTraceLimit = stackTraceLimit;
  return String(stack);
}

/** `save.ts:12`, or for a file of a package `proper-lockfile/lockfile.js:29`. */
function shorten(path: string, line: string): string {
  const file = path.split("/").at(-1);
  const name = /.*\/(?:node_modules|npm\/[^/]+)\/((?:@[^/]+\/)?[^/]+)\//.exec(path)?.[1];
  return `${name ? `${name}/` : ""}${file}:${line}`;
}

/** The innermost line of the user's that is running; failing that, of a package's. */
export function userLocation(): string | undefined {
  const own = ownFolders();
  const locations: string[] = [];
  for (const text of stack().split("\n")) {
    const [, url, line] = FRAME.exec(text) ?? [];
    if (url === undefined) continue;
    const path = pathOf(url);
    if (!own.some((folder) => path.startsWith(folder))) locations.push(shorten(path, line));
  }
  // graceful-fs only wraps `node:fs`, and is never where the call comes from.
  const telling = locations.filter((location) => !location.startsWith("graceful-fs/"));
  const users = telling.find((location) => !location.includes("/"));
  if (users === undefined || users === telling[0]) return telling[0];
  return `${users} (${telling[0]})`;
}
