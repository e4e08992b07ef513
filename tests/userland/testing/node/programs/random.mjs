// Random programs. Each step is chosen from the seed and from what has been made so far.
import { Buffer } from "node:buffer";
import { pipeline } from "node:stream/promises";
import { Chooser, ENCODINGS, FLAGS, MODES, POSITIONS, SIZES } from "./chooser.mjs";
import { FORMS, invoke, show, survey } from "./transcript.mjs";

const STEPS = 40;

/** Ends a program whose tree now depends on the order in which a directory gave its entries. */
class OrderMatters extends Error {}

class Program extends Chooser {
  /** Open files: a descriptor or a FileHandle each. */
  open = [];

  constructor(seed, transcript, place) {
    super(seed, transcript.fs, place);
    this.transcript = transcript;
    this.settle = place.settle;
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

  /** The async forms report the first failure while they are still at work on other entries. */
  async remove(name, options) {
    await this.call(name, [this.path(), options]);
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
    const isMidway = (error) => branches && error && error.path !== src && error.path !== dest;
    const view = (outcome) => isMidway(outcome) ? "failed on some entry" : outcome;
    if (isMidway(await this.call("cp", [src, dest, options], view))) throw new OrderMatters();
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
    const path = this.below(2) ? this.text(false) : ".";
    await this.transcript.call(form, "readdir", [path, { withFileTypes, recursive: true }]);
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
