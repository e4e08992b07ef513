// Calls the functions of some `fs`, and writes down each result and error in a form that two
// machines can agree on.
import { Buffer } from "node:buffer";
import { createHash } from "node:crypto";

/** Programs set only times before this. Any later one came from a clock. */
const CLOCK_MS = 1.6e12;
const KINDS = [
  "File",
  "Directory",
  "SymbolicLink",
  "FIFO",
  "Socket",
  "BlockDevice",
  "CharacterDevice",
];

export const FORMS = ["sync", "callback", "promise"];

const kindOf = (entry) => KINDS.filter((kind) => entry[`is${kind}`]()).join();

function showStats(stats) {
  const { mode, nlink, uid, gid, rdev, blksize } = stats;
  const times = ["atime", "mtime", "ctime", "birthtime"].map((name) => {
    const ms = stats[`${name}Ms`];
    return ms > CLOCK_MS ? "now" : [ms, stats[`${name}Ns`], stats[name].getTime()];
  });
  const space = stats.isDirectory() ? [] : [stats.size, stats.blocks];
  return [kindOf(stats), mode, nlink, uid, gid, rdev, blksize, ...space, ...times];
}

function showBytes(view) {
  const bytes = Buffer.from(view.buffer, view.byteOffset, view.byteLength);
  return `${view.constructor.name}:${shorten(bytes.toString("hex"))}`;
}

function shorten(text) {
  if (text.length <= 400) return text;
  return `${text.length}#${createHash("sha1").update(text).digest("hex")}`;
}

export function show(value) {
  if (typeof value === "string") return JSON.stringify(shorten(value));
  if (typeof value === "bigint") return `${value}n`;
  if (typeof value === "function") return "function";
  if (typeof value !== "object" || value === null) return String(value);
  if (Array.isArray(value)) return `[${value.map(show)}]`;
  if (ArrayBuffer.isView(value)) return showBytes(value);
  if (value instanceof URL) return value.href;
  if (value instanceof Date) return `Date(${value.getTime()})`;
  if (value instanceof Error) {
    const { name, code, errno, syscall, path, dest, message, info } = value;
    return `!${show({ name, code, errno, syscall, path, dest, message, info: info?.message })}`;
  }
  if ("mtimeMs" in value) return show(showStats(value));
  if ("parentPath" in value) return show([kindOf(value), value.name, value.parentPath, value.path]);
  if ("getAsyncId" in value) return "FileHandle";
  if ("readSync" in value) return `Dir(${show(value.path)})`;
  return `{${Object.entries(value).map(([key, each]) => `${key}:${show(each)}`)}}`;
}

/** Marks an error that a callback form threw, where it might have passed it on. */
const thrown = new WeakSet();

/** Calls `fs[name]` in one of the forms. Several results come as an array. */
export function invoke(fs, form, name, args) {
  const [stem, native] = name.split(".");
  if (form === "promise") return fs.promises[stem](...args);
  const plain = fs[form === "sync" ? `${stem}Sync` : stem];
  const act = native ? plain.native : plain;
  if (form === "sync") return act(...args);
  return new Promise((resolve, reject) => {
    try {
      act(...args, (error, ...results) => {
        if (error) reject(error);
        else resolve(results.length > 1 ? results : results[0]);
      });
    } catch (error) {
      thrown.add(error);
      reject(error);
    }
  });
}

export class Transcript {
  lines = [];

  constructor(fs) {
    this.fs = fs;
  }

  /** Notes what `act` gives or throws, as `view` sees it, and returns it. */
  async note(label, act, view = (outcome) => outcome) {
    let outcome;
    try {
      outcome = await act();
    } catch (error) {
      outcome = error;
    }
    this.lines.push(`${label} -> ${thrown.has(outcome) ? "thrown " : ""}${show(view(outcome))}`);
    return outcome;
  }

  call(form, name, args, view) {
    return this.note(`${form} ${name}${show(args)}`, () => invoke(this.fs, form, name, args), view);
  }
}

/** Every path beneath `directory` that can be reached, with what `lstat` says of it. */
export function survey(fs, directory = ".") {
  const found = [];
  try {
    for (const name of fs.readdirSync(directory)) {
      const path = directory === "." ? name : `${directory}/${name}`;
      const stats = fs.lstatSync(path);
      found.push({ path, stats }, ...stats.isDirectory() ? survey(fs, path) : []);
    }
  } catch (error) {
    found.push({ path: directory, code: error.code });
  }
  return found;
}
