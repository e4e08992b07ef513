// For each function, programs that put each of many wrong values in each argument and option.
import { Buffer } from "node:buffer";
import { FORMS, invoke, show } from "./transcript.mjs";

const FD = Symbol("an open file");
// No value here is a descriptor that the process could have open.
// deno-fmt-ignore
const WRONG = [
  undefined, null, -2, 1.5, 2 ** 33, 2 ** 60, NaN, true, {}, [], new Map(),
  "zz", "", "a\0b", "it's longer than twenty-eight letters",
];

const buffer = Buffer.alloc(4);
const span = { offset: 0, length: 1, position: 0 };
const writing = { encoding: "utf8", mode: 0o666, flag: "w", flush: false, signal: undefined };
const removing = { recursive: false, maxRetries: 0, retryDelay: 0 };

const GOOD = [
  ["access", "f", 0],
  ["appendFile", "f", "x", writing],
  ["chmod", "f", 0o644],
  ["chown", "f", -1, -1],
  ["copyFile", "f", "g", 0],
  ["cp", "f", "g", { mode: 0, filter: undefined, force: true, recursive: true }],
  ["fchmod", FD, 0o644],
  ["fchown", FD, -1, -1],
  ["fdatasync", FD],
  ["fstat", FD],
  ["fsync", FD],
  ["ftruncate", FD, 1],
  ["futimes", FD, 1, 1],
  ["lchown", "f", -1, -1],
  ["link", "f", "g"],
  ["lstat", "f", { bigint: false }],
  ["lutimes", "f", 1, 1],
  ["mkdir", "n", { recursive: false, mode: 0o777 }],
  ["mkdtemp", "x", { encoding: "utf8" }],
  ["open", "f", "r", 0o666],
  ["opendir", "d"],
  ["read", FD, buffer, 0, 1, 0],
  ["read", FD, buffer, span],
  ["readv", FD, [buffer], 0],
  ["readdir", "d", { encoding: "utf8", recursive: false, withFileTypes: false }],
  ["readFile", "f", { encoding: "utf8", flag: "r", signal: undefined }],
  ["readlink", "f", {}],
  ["realpath", "f", {}],
  ["realpath.native", "f", {}],
  ["rename", "f", "g"],
  ["rm", "f", { force: false, ...removing }],
  ["rmdir", "d", removing],
  ["stat", "f"],
  ["statfs", "f"],
  ["symlink", "f", "g", "file"],
  ["truncate", "f", 1],
  ["unlink", "f"],
  ["utimes", "f", 1, 1],
  ["write", FD, buffer, 0, 1, 0],
  ["write", FD, buffer, span],
  ["write", FD, "text", 0, "utf8"],
  ["writeFile", "f", "x", writing],
  ["writev", FD, [buffer], 0],
];

function* variations(args) {
  for (const [at, good] of args.entries()) {
    for (const wrong of WRONG) {
      yield args.with(at, wrong);
      if (good?.constructor !== Object) continue;
      for (const key of Object.keys(good)) yield args.with(at, { ...good, [key]: wrong });
    }
  }
}

/** Where Node 20 misses a check: it aborts, throws out of reach, or garbles a message. */
function tripsNode(form, name, args) {
  if (name.endsWith("File") && args[0] === -2) return form === "sync" || name === "readFile";
  if (name.startsWith("f") && typeof args[0] === "string" && args[0].length > 2) return true;
  if (name === "write" && args.length > 4) return typeof args[1] === "string";
  if (name !== "read" || form !== "promise") return false;
  const length = args.length > 3 ? args[3] : args[2]?.length;
  return length !== undefined && length !== null && !Number.isInteger(length);
}

async function tryOnce(transcript, form, name, args) {
  const { fs } = transcript;
  for (const old of fs.readdirSync(".")) if (old !== "theirs") fs.rmSync(old, { recursive: true });
  fs.writeFileSync("f", "hello");
  fs.mkdirSync("d");
  const handle = await fs.promises.open("f", "r+");
  const act = async () => {
    const result = form === "promise" && args[0] === FD
      ? await handle[name.replace(/^f/, "")](...args.slice(1))
      : await invoke(fs, form, name, args.map((arg) => arg === FD ? handle.fd : arg));
    if (name.startsWith("open")) {
      await (typeof result === "number" ? fs.closeSync(result) : result.close());
    }
  };
  await transcript.note(
    `${form} ${name}${
      show(args.map((arg) => arg === buffer ? "buffer" : arg)).replace(/Buffer:\w+/, "")
    }`,
    act,
  );
  await handle.close();
}

export const BAD_ARGUMENTS = Object.fromEntries(GOOD.map(([name, ...good], i) => [
  `bad arguments ${i}: ${name}`,
  async (transcript) => {
    for (const args of variations(good)) {
      for (const form of FORMS) {
        const hasNoHandle = form === "promise" && good[0] === FD && args[0] !== FD;
        if (!hasNoHandle && !tripsNode(form, name, args)) {
          await tryOnce(transcript, form, name, args);
        }
      }
    }
  },
]));
