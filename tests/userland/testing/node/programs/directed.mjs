// Programs for what random ones do not reach: objects with a life of their own, signals, watchers.
import { Buffer } from "node:buffer";
import { once } from "node:events";
import { Readable } from "node:stream";
import { setTimeout as sleep } from "node:timers/promises";
import { promisify } from "node:util";
import { FORMS, show } from "./transcript.mjs";

const isInNode20 = (name) => !/glob|Disposable|Utf8Stream/.test(name);

/** Notes each of these in turn. */
async function noteAll(transcript, acts) {
  for (const [i, act] of acts.entries()) await transcript.note(`step ${i}`, act);
}

/** The events of a stream, in order, up to its closing. */
async function eventsOf(stream, use) {
  const events = [];
  for (const name of ["open", "ready", "end", "finish", "error", "close"]) {
    stream.on(name, (detail) => events.push(name === "error" ? detail : name));
  }
  use(stream);
  await new Promise((resolve) => stream.on("close", resolve));
  return events;
}

/** What a watcher reports of `act`. Making the file `end` shows when it has said all. */
async function watched(fs, path, options, act, end) {
  const events = [];
  const watcher = fs.watch(path, options, (type, name) => events.push([type, name]));
  act();
  if (end) fs.writeFileSync(end, "", { flag: "wx" });
  const hasEnded = () =>
    end ? events.some(([, name]) => String(name) === "end") : events.length > 0;
  while (!hasEnded()) await sleep(1);
  await Promise.all([once(watcher, "close"), watcher.close()]);
  if (end) fs.unlinkSync(end);
  return events;
}

export const DIRECTED = {
  "the module's shape"(transcript) {
    const { fs } = transcript;
    const { writeFileSync, readFileSync, promises: { stat } } = fs;
    return noteAll(transcript, [
      () => [fs, fs.promises].map((each) => Object.keys(each).filter(isInNode20).sort()),
      () => writeFileSync("f", "hello"),
      () => readFileSync("f", "latin1"),
      async () => [
        await stat("f") instanceof fs.Stats,
        await stat("f", { bigint: true }) instanceof fs.Stats,
      ],
      () => fs.readdirSync(".", { withFileTypes: true })[0] instanceof fs.Dirent,
      () => [fs.R_OK, fs.constants.O_CREAT, fs.promises.constants.COPYFILE_EXCL, fs.lchmod],
      () => [fs.readFile.name, fs.statSync.name, fs.promises.rm.name, fs.ReadStream.name],
      () => Promise.all(["f", "g", 7].map((path) => promisify(fs.exists)(path))),
      () => new Promise((resolve) => fs.exists("f", (...args) => resolve(args))),
      () => new Promise((resolve) => fs.chmod("f", 0o644, (...args) => resolve(args))),
      () => promisify(fs.read)(fs.openSync("f"), Buffer.alloc(2), 0, 2, 1),
      () => promisify(fs.read)(fs.openSync("f"), { buffer: Buffer.alloc(2), position: 1n }),
      () => promisify(fs.read)(fs.openSync("f")),
      () => promisify(fs.write)(fs.openSync("f", "a"), "!"),
      () => promisify(fs.readv)(fs.openSync("f"), [Buffer.alloc(1), Buffer.alloc(2)]),
      () => promisify(fs.writev)(fs.openSync("f", "a"), Array(1500).fill(Buffer.from("x"))),
      () => fs.readSync(fs.openSync("f"), Buffer.alloc(1), 0, 1, 2n ** 63n),
      () => fs.readvSync(fs.openSync("f"), []),
      () => fs.writeSync(fs.openSync("f", "a"), "abc", 0, "hex"),
      () => new Promise((resolve) => fs.write(9999, "x", (...args) => resolve(args))),
      () => fs.close(fs.openSync("f")),
      () => fs.stat("f"),
      () => fs.readFile("f"),
      () => fs.rename("f", "g"),
      () => fs.promises.lchmod("f", 0),
      () => fs.statSync(new URL("http://example.test/f")),
      () => fs.truncateSync("f", 2 ** 31),
      () => fs.readFileSync("f"),
      () => fs.promises.readFile("f"),
    ]);
  },

  async "names that are not UTF-8"(transcript) {
    const raw = Buffer.from([0x61, 0xff, 0xe2, 0x82]);
    for (const form of FORMS) {
      await transcript.call(form, "mkdir", [raw]);
      await transcript.call(form, "mkdir", [raw]);
      await transcript.call(form, "symlink", [raw, "lone\udc80"]);
      for (const encoding of ["utf8", "buffer", "latin1"]) {
        await transcript.call(form, "readdir", [".", encoding]);
        await transcript.call(form, "readlink", ["lone\ufffd", encoding]);
        await transcript.call(form, "realpath.native", [raw, encoding]);
      }
      await transcript.call(form, "rm", [new Uint8Array(raw), { recursive: true }]);
      await transcript.call(form, "unlink", ["lone\ud800"]);
    }
  },

  async "a FileHandle"(transcript) {
    const { promises } = transcript.fs;
    const handle = await promises.open("f", "w+");
    const other = await promises.open("f");
    const methods = [
      "read",
      "readv",
      "write",
      "writev",
      "readFile",
      "writeFile",
      "appendFile",
      "stat",
      "chmod",
      "chown",
      "utimes",
      "truncate",
      "sync",
      "datasync",
      "readableWebStream",
      "createReadStream",
    ];
    await noteAll(transcript, [
      () => promises.writeFile(handle, "one\r\ntwo\n"),
      () => promises.appendFile(handle, ["th", Buffer.from("ree")]),
      () => handle.writeFile(Readable.from(["\nfo", "ur"])),
      () => promises.readFile(other, "utf8"),
      () => transcript.fs.readFileSync(other),
      () => handle.read({ buffer: Buffer.alloc(3), position: 1 }),
      () => Readable.from(other.readLines({ start: 0 })).toArray(),
      async () => {
        const third = await promises.open("f");
        const text = await new Response(third.readableWebStream({ type: "bytes" })).text();
        await transcript.note("a second stream", () => third.readableWebStream());
        await third[Symbol.asyncDispose]();
        return [text, third.fd];
      },
      async () => {
        const third = await promises.open("g", "w");
        const stream = transcript.fs.createWriteStream(null, { fd: third, flush: true });
        return [
          await eventsOf(stream, () => stream.end("x")),
          third.fd,
          await promises.readFile("g"),
        ];
      },
      () =>
        Promise.all([handle.writeFile("!"), once(handle, "close"), handle.close(), handle.close()]),
      () => [handle.fd, other.fd],
      ...methods.map((method) => () => handle[method]()),
      () => promises.readFile("f", "utf8"),
    ]);
  },

  "a Dir"(transcript) {
    const { fs } = transcript;
    fs.mkdirSync("d/e/f", { recursive: true });
    fs.writeFileSync("d/e/g", "");
    const dir = fs.opendirSync("d");
    const all = async (opened) => (await Readable.from(opened).toArray()).map(show).sort();
    return noteAll(transcript, [
      () => [dir instanceof fs.Dir, dir.path],
      () =>
        Promise.all([dir.read(), transcript.note("meanwhile", () => dir.readSync()), dir.read()]),
      () => promisify(dir.read).call(dir),
      () => dir.read(1),
      () => promisify(dir.close).call(dir),
      () => dir.readSync(),
      () => dir.read(),
      () => dir.close(),
      () => dir.closeSync(),
      () => fs.opendirSync("d", { bufferSize: 0 }),
      async () => all(await fs.promises.opendir("d", { recursive: true })),
      () => promisify(fs.readdir)("d", { recursive: true }),
      () => promisify(fs.readdir)("d", { recursive: true, withFileTypes: true }),
      () => promisify(fs.readdir)("missing", { recursive: true }),
    ]);
  },

  "abort signals"(transcript) {
    const { fs } = transcript;
    const signal = AbortSignal.abort("why");
    const midway = new AbortController();
    function* chunks() {
      yield "kept";
      midway.abort();
      yield "lost";
    }
    return noteAll(transcript, [
      () => fs.promises.writeFile("f", "x", { signal }),
      () => promisify(fs.writeFile)("f", "x", { signal }),
      () => fs.existsSync("f"),
      () => fs.writeFileSync("f", "x", { signal }),
      () => fs.promises.readFile("f", { signal }).catch((error) => error.cause),
      () => promisify(fs.readFile)("f", { signal }),
      () => fs.promises.writeFile("f", chunks(), { signal: midway.signal }),
      () => fs.readFileSync("f", "utf8"),
      () => fs.promises.watch(".", { signal }).next(),
      () => once(fs.watch(".", { signal }), "close"),
    ]);
  },

  "streams"(transcript) {
    const { fs } = transcript;
    const reads = [];
    const counting = { ...fs, read: (...args) => (reads.push(args[3]), fs.read(...args)) };
    class Shouting extends fs.WriteStream {
      _write(chunk, encoding, done) {
        super._write(Buffer.from(String(chunk).toUpperCase()), encoding, done);
      }
    }
    function Old(...args) {
      fs.ReadStream.apply(this, args);
    }
    Old.prototype = Object.create(fs.ReadStream.prototype);
    return noteAll(transcript, [
      () => eventsOf(new Shouting("f"), (stream) => stream.end("hello")),
      () => new Old("f", "utf8").toArray(),
      () => fs.ReadStream("f", { start: 1, end: 2 }).toArray(),
      () =>
        eventsOf(
          fs.createReadStream("f", { fs: counting, highWaterMark: 3 }),
          (stream) => stream.resume(),
        ),
      () => reads,
      () => eventsOf(fs.createReadStream("missing"), (stream) => stream.resume()),
      () => eventsOf(fs.createWriteStream("f", { flags: "wx" }), (stream) => stream.end("x")),
      () => fs.createReadStream(null, { fd: fs.openSync("f"), autoClose: false }).toArray(),
      async () => {
        const stream = fs.createReadStream("f");
        await eventsOf(stream, () => stream.destroy());
        return [
          stream instanceof fs.ReadStream,
          stream instanceof Readable,
          stream.path,
          stream.fd,
        ];
      },
    ]);
  },

  "what cp refuses"(transcript) {
    const { fs } = transcript;
    fs.mkdirSync("d/e", { recursive: true });
    fs.writeFileSync("f", "");
    fs.symlinkSync("d", "to-d");
    fs.symlinkSync("d/e", "to-e");
    const recursive = { recursive: true };
    const cases = [
      ["d", "d/e/x", recursive],
      ["d", "to-d/e/x", recursive],
      ["d", "f", recursive],
      ["f", "d"],
      ["d", "x"],
      ["to-d", "to-e"],
      ["to-e", "to-d"],
      ["f", "x", { dereference: true, verbatimSymlinks: true }],
      ["f", "x", { filter: () => Promise.resolve(false) }],
      [Buffer.from("f"), "x"],
    ];
    return noteAll(
      transcript,
      FORMS.flatMap((form) => cases.map((args) => () => transcript.call(form, "cp", args))),
    );
  },

  "watch"(transcript) {
    const { fs } = transcript;
    fs.mkdirSync("d/e", { recursive: true });
    const inD = (act, options = {}) => () => watched(fs, "d", options, act, "d/end");
    return noteAll(transcript, [
      inD(() => fs.writeFileSync("d/f", "x")),
      inD(() => fs.appendFileSync("d/f", "x"), "buffer"),
      inD(() => fs.renameSync("d/f", "d/g")),
      inD(() => fs.chmodSync("d/e", 0o700)),
      inD(() => fs.writeFileSync("d/e/unseen", "x")),
      () => watched(fs, "d/g", {}, () => fs.truncateSync("d/g")),
      () => watched(fs, "d/g", {}, () => fs.unlinkSync("d/g")),
      () => watched(fs, "d", { recursive: true }, () => fs.writeFileSync("d/e/new", "x")),
      () => fs.watch("missing"),
      () => fs.watch("d", { recursive: 1 }),
      async () => {
        const events = fs.promises.watch("d");
        const first = events.next();
        fs.mkdirSync("d/h");
        return [await first, await events.return()];
      },
    ]);
  },

  async "watchFile"(transcript) {
    const { fs } = transcript;
    const watcher = fs.watchFile("f", { interval: 1 }, () => {});
    const after = (act) => async () => {
      act();
      return (await once(watcher, "change")).map((stats) => [stats.size, stats.isFile()]);
    };
    fs.writeFileSync("new", "abc");
    await noteAll(transcript, [
      after(() => {}),
      after(() => fs.renameSync("new", "f")),
      after(() => fs.truncateSync("f", 1)),
      () => fs.watchFile("./f", () => {}) === watcher,
      () => fs.watchFile("f"),
      () => Promise.all([once(watcher, "stop"), fs.unwatchFile("f")]),
    ]);
  },

  async "openAsBlob"(transcript) {
    const { fs } = transcript;
    fs.writeFileSync("f", "hello");
    const blob = await fs.openAsBlob("f", { type: "text/plain" });
    await noteAll(transcript, [
      async () => [blob instanceof Blob, blob.size, blob.type, await blob.slice(1, 3).text()],
      () => fs.appendFileSync("f", "!"),
      () => blob.text().catch((error) => error.name),
      () => fs.openAsBlob("missing"),
    ]);
  },
};
