// Random programs. Each step is chosen from the seed and from what has been made so far.
//
// They cannot leave the scratch folder that holds their working directory. A path has `..` only
// after a real directory, and a link's target climbs at most one level and then names a file.
import { Buffer } from "node:buffer";
import { pipeline } from "node:stream/promises";
import { pathToFileURL } from "node:url";
import { FORMS, invoke, show, survey } from "./transcript.mjs";

const STEPS = 40;
const NAMES = ["a", "b", "c", "d", "é"];
const MODES = [
  0o777,
  0o755,
  0o755,
  0o700,
  0o644,
  0o600,
  0o555,
  0o444,
  0o333,
  0o200,
  0,
  0o1777,
  0o6755,
  "750",
];
const FLAGS = ["r", "r+", "r+", "rs+", "w", "w+", "w+", "wx", "wx+", "a", "a+", "ax", "as"];
const ENCODINGS = [undefined, null, "utf8", "utf-8", "hex", "base64", "latin1", "utf16le"];
const TIMES = [
  0,
  1,
  1.5,
  86400.123456,
  1234567890.987654,
  "77",
  new Date(1e12 + 7),
  new Date(-1500),
];
const SIZES = [0, 1, 3, 10, 100, 4096, 5000];
const POSITIONS = [null, null, undefined, -1, 0, 2, 9, 6000];

/** Ends a program whose tree now depends on the order in which a directory gave its entries. */
class OrderMatters extends Error {}

class Program {
  /** Open files: a descriptor or a FileHandle each. */
  open = [];

  constructor(seed, transcript, { work, uid, settle }) {
    Object.assign(this, { transcript, fs: transcript.fs, work, uid, settle });
    this.state = Math.imul(seed, 0x9e3779b1) | 1;
    this.known = survey(this.fs).map(({ path }) => path);
  }

  below(bound) {
    this.state ^= this.state << 13;
    this.state ^= this.state >>> 17;
    this.state ^= this.state << 5;
    return (this.state >>> 1) % bound;
  }

  pick(choices) {
    return choices[this.below(choices.length)];
  }

  /** Some of these options, each with one of its values. */
  options(choices) {
    const chosen = Object.entries(choices).filter(() => this.below(2) === 0);
    return Object.fromEntries(chosen.map(([name, values]) => [name, this.pick(values)]));
  }

  isRealDirectory(name) {
    try {
      return this.fs.lstatSync(name).isDirectory();
    } catch {
      return false;
    }
  }

  /** A name that may be new, in a directory that may exist. */
  fresh() {
    const parent = this.below(2) && this.known.length > 0 ? `${this.pick(this.known)}/` : "";
    const path = parent + (this.below(8) ? "" : `${this.pick(NAMES)}/`) + this.pick(NAMES);
    if (!parent || this.below(2)) this.known.push(path);
    return path;
  }

  text(isNew) {
    const path = this.known.length === 0 || this.below(8) < (isNew ? 6 : 1)
      ? this.fresh()
      : this.pick(this.known);
    const detour = this.pick(NAMES);
    const spellings = [
      `${path}/`,
      `${path}/.`,
      `./${path}`,
      path.replace("/", "//"),
      `${this.work}/${path}`,
      this.isRealDirectory(detour) ? `${detour}/../${path}` : path,
      this.pick(["", "n".repeat(256), `${path}/${"n".repeat(255)}`, path]),
    ];
    return spellings[this.below(35)] ?? path;
  }

  path(isNew = false) {
    const text = this.text(isNew);
    const kind = this.below(16);
    if (kind === 0) return Buffer.from(text);
    if (kind === 1 && /^[^/.][^.]*$/.test(text)) return pathToFileURL(`${this.work}/${text}`);
    return text;
  }

  target() {
    const name = this.pick(NAMES);
    const known = this.known.length > 0 ? this.pick(this.known) : name;
    return this.pick([
      name,
      name,
      known,
      known,
      `../${name}`,
      `${this.work}/${known}`,
      ".",
      `${name}/`,
    ]);
  }

  bytes() {
    return Buffer.alloc(this.below(60) ? this.pick(SIZES) : 600_000, `${this.below(1000)}é`);
  }

  data() {
    const bytes = this.bytes();
    return this.pick([bytes, bytes.toString(), "c0ffee", new Uint16Array([1, 2, 515]).subarray(1)]);
  }

  call(name, args, view) {
    return this.transcript.call(this.pick(FORMS), name, args, view);
  }

  /** Calls the method of a FileHandle, or the function for a descriptor. */
  onOpen(name, args, method = name.replace(/^f/, "")) {
    const file = this.open.length > 0 && this.below(20) ? this.pick(this.open) : 9999;
    const form = typeof file === "number" ? this.pick(["sync", "callback"]) : "handle";
    const act = () =>
      form === "handle" ? file[method](...args) : invoke(this.fs, form, name, [file, ...args]);
    const label = `${form} ${name}(#${this.open.indexOf(file)})${show(args)}`;
    return this.transcript.note(label, act, (outcome) => [outcome, args]);
  }

  /** Following many of these takes exponential time. */
  linksToDirectories() {
    return survey(this.fs).filter(({ path, stats }) =>
      stats?.isSymbolicLink() && this.isRealDirectory(`${path}/.`)
    ).length;
  }

  /** The async forms remove entries side by side, and report whichever failure comes first. */
  async remove(name, options) {
    const form = this.pick(FORMS);
    const path = this.path();
    const races = form !== "sync" && options.recursive;
    const view = (outcome) =>
      races && /^(EACCES|EPERM|ENOTDIR)$/.test(outcome?.code) ? "refused" : outcome;
    await this.transcript.call(form, name, [path, options], view);
    await this.settle();
  }

  async copyTree() {
    const [src, dest] = [this.text(false), this.text(true)];
    const options = this.options({
      force: [false],
      errorOnExist: [true],
      preserveTimestamps: [true],
      [this.linksToDirectories() === 0 && this.below(2) ? "dereference" : "verbatimSymlinks"]: [
        true,
      ],
      filter: [(path) => !path.endsWith("b")],
    });
    options.recursive = this.below(6) > 0;
    const branches = options.recursive && survey(this.fs, src).length > 1;
    const view = (outcome) => branches && outcome ? "failed" : outcome;
    const failed = await this.call("cp", [src, dest, options], view);
    if (failed && branches) throw new OrderMatters();
  }

  async list() {
    const form = this.pick(FORMS);
    const options = this.options({ withFileTypes: [true], encoding: ["buffer", "hex", "utf8"] });
    if (this.below(3) > 0 || this.linksToDirectories() > 1) {
      return await this.transcript.call(form, "readdir", [
        this.below(4) ? this.path() : ".",
        options,
      ]);
    }
    const { withFileTypes } = options;
    // In this one case Node 20 throws from its own callback, where nobody can catch it.
    const safeForm = form === "callback" ? "sync" : form;
    const path = this.below(2) ? this.text(false) : ".";
    await this.transcript.call(safeForm, "readdir", [path, { withFileTypes, recursive: true }]);
  }

  async iterate() {
    const options = this.options({ bufferSize: [1, 2], encoding: ["latin1"] });
    const dir = await this.call("opendir", [this.below(3) ? this.path() : ".", options]);
    if (dir instanceof Error) return;
    await this.transcript.note("entries", async () => {
      const entries = [];
      for await (const entry of dir) entries.push(show(entry));
      return entries.sort();
    });
  }

  async openFile() {
    const { O_RDWR, O_CREAT, O_NOFOLLOW, O_DIRECTORY, O_TRUNC, O_WRONLY, O_APPEND } =
      this.fs.constants;
    const numbers = [O_RDWR | O_CREAT, O_NOFOLLOW, O_DIRECTORY, O_TRUNC, O_WRONLY | O_APPEND];
    const args = [
      this.path(this.below(2)),
      this.pick([...FLAGS, ...numbers]),
      this.pick([undefined, ...MODES]),
    ];
    const file = await this.call("open", args, (outcome) => typeof outcome === "number" || outcome);
    if (!(file instanceof Error)) this.open.push(file);
  }

  async closeFile() {
    const file = this.open.pop();
    if (typeof file === "object") await this.transcript.note("close", file.close);
    else {await this.transcript.note("close", () =>
        invoke(this.fs, "callback", "close", [file ?? 9999]));}
  }

  async makeTemporary() {
    const hide = (text) => text?.replace(/tmp\w{6}/, "tmp??????");
    const view = (made) =>
      made instanceof Error ? [made.code, hide(made.message), hide(made.path)] : hide(made);
    const made = await this.call("mkdtemp", [`${this.text(false) || "."}/tmp`], view);
    if (made instanceof Error) return;
    await this.transcript.note("its mode", () => this.fs.statSync(made).mode);
    this.fs.rmdirSync(made);
  }

  stream() {
    const path = this.path(true);
    const writes = this.below(2) === 0;
    const options = writes
      ? this.options({ flags: FLAGS, start: [0, 3], mode: MODES, flush: [true] })
      : this.options({ start: [0, 2], end: [2, 4500], highWaterMark: [1000], encoding: ["hex"] });
    const chunks = writes ? [this.bytes(), "text", this.bytes()] : [];
    return this.transcript.note(`stream ${show([path, options, chunks])}`, async () => {
      const stream = this.fs[writes ? "createWriteStream" : "createReadStream"](path, options);
      const closed = new Promise((resolve) => stream.on("close", resolve));
      try {
        if (writes) await pipeline(chunks, stream);
        else for await (const chunk of stream) chunks.push(chunk);
      } finally {
        await closed;
      }
      return writes ? stream.bytesWritten : chunks;
    });
  }

  owner() {
    return [this.pick([-1, this.uid, this.uid, 0]), this.pick([-1, -1, this.uid, 0])];
  }

  times() {
    return [this.pick(TIMES), this.pick(TIMES)];
  }

  writeOptions() {
    return this.options({
      encoding: ENCODINGS,
      mode: MODES,
      flush: [true],
      ...this.below(3) ? {} : { flag: FLAGS },
    });
  }

  span(buffer) {
    const offset = this.below(buffer.length + 1);
    const length = this.below(buffer.length - offset + 1);
    const position = this.pick(POSITIONS);
    return this.pick([[buffer], [buffer, offset, length, position], [buffer, {
      offset,
      length,
      position,
    }]]);
  }
}

const bigint = (p) => p.options({ bigint: [true], throwIfNoEntry: [false] });
const named = (p) => p.pick([undefined, "buffer", { encoding: "hex" }]);

/** Each kind of step, after how often it is taken. */
const KINDS = [
  [
    6,
    (p) =>
      p.call("mkdir", [
        p.path(true),
        p.options({ recursive: [true], mode: [0o777, 0o755, p.pick(MODES)] }),
      ]),
  ],
  [6, (p) => p.call("writeFile", [p.path(true), p.data(), p.writeOptions()])],
  [2, (p) => p.call("appendFile", [p.path(), p.data(), p.writeOptions()])],
  [
    3,
    (p) =>
      p.call("readFile", [
        p.path(),
        p.options({ encoding: ENCODINGS, flag: ["r", "r", "a+", "w"] }),
      ]),
  ],
  [3, (p) => p.call("symlink", [p.target(), p.path(true)])],
  [2, (p) => p.call("link", [p.path(), p.path(true)])],
  [3, (p) => p.call("rename", [p.path(), p.path(p.below(2))])],
  [1, (p) => p.call("unlink", [p.path()])],
  [1, (p) => p.remove("rmdir", p.options({ recursive: [true] }))],
  [2, (p) => p.remove("rm", p.options({ recursive: [true], force: [true] }))],
  [2, (p) => p.call("copyFile", [p.path(), p.path(true), p.pick([undefined, 0, 0, 1, 2, 4])])],
  [2, (p) => p.copyTree()],
  [2, (p) => p.call(p.pick(["stat", "lstat"]), [p.path(), bigint(p)])],
  [1, (p) => p.call("access", [p.path(), p.below(8)])],
  [1, (p) => p.transcript.call("sync", "exists", [p.path()])],
  [2, (p) => p.call("chmod", [p.path(), p.pick(MODES)])],
  [1, (p) => p.call(p.pick(["chown", "lchown"]), [p.path(), ...p.owner()])],
  [2, (p) => p.call(p.pick(["utimes", "lutimes"]), [p.path(), ...p.times()])],
  [1, (p) => p.call("truncate", [p.path(), p.pick([undefined, -1, ...SIZES])])],
  [1, (p) => p.call("readlink", [p.path(), named(p)])],
  [2, (p) => p.call(p.pick(["realpath", "realpath.native"]), [p.path(), named(p)])],
  [
    1,
    (p) =>
      p.call(
        "statfs",
        [p.path()],
        (outcome) => outcome.code ? outcome : [outcome.type, outcome.bsize],
      ),
  ],
  [3, (p) => p.list()],
  [1, (p) => p.iterate()],
  [1, (p) => p.makeTemporary()],
  [2, (p) => p.stream()],
  [6, (p) => p.openFile()],
  [1, (p) => p.closeFile()],
  [2, (p) => p.onOpen("read", p.span(Buffer.alloc(p.pick(SIZES))))],
  [2, (p) => p.onOpen("write", p.span(p.bytes()))],
  [1, (p) => p.onOpen("write", ["c0ffée", p.pick(POSITIONS), p.pick(ENCODINGS)])],
  [
    1,
    (p) => p.onOpen("readv", [[Buffer.alloc(3), Buffer.alloc(p.pick(SIZES))], p.pick(POSITIONS)]),
  ],
  [1, (p) => p.onOpen("writev", [[p.bytes(), p.bytes()], p.pick(POSITIONS)])],
  [1, (p) => p.onOpen("readFile", [p.pick(ENCODINGS)])],
  [1, (p) => p.onOpen(p.pick(["writeFile", "appendFile"]), [p.data()])],
  [1, (p) => p.onOpen("fstat", [bigint(p)])],
  [1, (p) => p.onOpen("ftruncate", [p.pick(SIZES)])],
  [1, (p) => p.onOpen("fchmod", [p.pick(MODES)])],
  [1, (p) => p.onOpen("fchown", p.owner())],
  [1, (p) => p.onOpen("futimes", p.times())],
  [1, (p) => p.onOpen(p.pick(["fsync", "fdatasync"]), [])],
].flatMap(([weight, step]) => Array(weight).fill(step));

export async function randomProgram(seed, transcript, place) {
  const program = new Program(seed, transcript, place);
  const { fs } = transcript;
  try {
    for (let step = 0; step < STEPS; step++) await program.pick(KINDS)(program);
    for (const { path, stats, code } of survey(fs)) {
      await transcript.note(`at the end, ${path}`, () => stats ?? code);
      if (stats?.isFile()) await transcript.call("sync", "readFile", [path]);
    }
  } catch (error) {
    if (!(error instanceof OrderMatters)) throw error;
  } finally {
    while (program.open.length > 0) await program.closeFile();
  }
}
