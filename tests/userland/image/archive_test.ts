// Writing and reading archives, in the library.
import { Buffer } from "node:buffer";
import { constants, gunzipSync, gzipSync } from "node:zlib";
import {
  assert,
  assertEquals,
  assertLess,
  assertMatch,
  assertRejects,
  assertThrows,
} from "@std/assert";
import { type FsCalls, InputError, Machine } from "@kernlet/kernlet";
import {
  type ArchiveFormat,
  listImage,
  loadArchive,
  makedev,
  O_CREAT,
  O_WRONLY,
  S_IFBLK,
  S_IFSOCK,
  writeArchive,
} from "@kernlet/kernlet/fs";
import { gunzip, gzip } from "../../../userland/io/gzip/gzip.ts";
import { codesFor, lengthsFor } from "../../../userland/io/gzip/huffman.ts";
import { checksumOf, packRecord } from "../../../userland/image/tar_header.ts";
import {
  awkwardFs,
  bytesOf,
  emptyFs,
  everything,
  noise,
  opened,
  pathsOf,
  unpacked,
} from "./support.ts";

const FORMATS: ArchiveFormat[] = ["cpio", "cpio.gz", "tar", "tar.gz"];

function holding(files: Record<string, string>, format: ArchiveFormat): Buffer {
  const fs = emptyFs();
  for (const [path, text] of Object.entries(files)) fs.writeFile(path, text);
  return bytesOf(fs, { format });
}

/** Small chunks in one buffer, which is used again for each. */
function* dribble(bytes: Uint8Array, size: number): Generator<Uint8Array> {
  const buffer = new Uint8Array(size);
  for (let at = 0; at < bytes.length; at += size) {
    buffer.set(bytes.subarray(at, at + size));
    yield buffer.subarray(0, Math.min(size, bytes.length - at));
  }
}

/** A tar archive of entries that no careful writer would make. */
function rawTar(...entries: [name: string, flag: string, link?: string][]): Buffer {
  const headers = entries.map(([name, flag, link = ""]) => {
    const header = Buffer.alloc(512);
    header.write(name, 0);
    header.write("644", 100);
    header.write(flag, 156);
    header.write(link, 157);
    header.write(checksumOf(header).toString(8), 148);
    return header;
  });
  return Buffer.concat([...headers, Buffer.alloc(1024)]);
}

Deno.test("each format gives back the tree, and that gives the same bytes again", async () => {
  const fs = awkwardFs();
  fs.writeFile("/TRAILER!!!", "not the end");
  fs.writeFile("/caf\udce9", "Latin-1");
  fs.writeFile(`/${"\udce9".repeat(200)}`, "long, and not UTF-8");
  fs.writeFile(`/${"x".repeat(100)}`, "fills the field");
  fs.link("/dev/console", "/dev/systty");
  fs.lchmod("/init", 0o755);
  fs.chmod("/", 0o700);
  for (const path of ["/bin", "/init", "/short"]) fs.lutimes(path, 0, 1_600_000_001e9);
  for (const format of FORMATS) {
    const bytes = bytesOf(fs, { format }), copy = await opened(dribble(bytes, 37));
    assertEquals(everything(copy), everything(fs), format);
    assertEquals(listImage(copy), listImage(fs), format);
    assertEquals(bytesOf(copy, { format }), bytes, format);
  }
});

Deno.test("the bytes depend neither on the order of the calls nor on the simulated clock", () => {
  const slow = Machine.builder().dialect("linux").costs({ callNs: 1e9 }).build().init.fs;
  for (const name of ["/gone", "/b", "/a"]) slow.writeFile(name, name);
  slow.unlink("/gone");
  for (const format of FORMATS) {
    assertEquals(bytesOf(slow, { format }), holding({ "/a": "/a", "/b": "/b" }, format));
  }
});

Deno.test("sourceDateEpoch dates what has no time, and holds back what is later", async () => {
  const fs = emptyFs();
  for (const path of ["/early", "/late", "/undated"]) fs.writeFile(path, "");
  fs.utimes("/early", 0, 1000e9);
  fs.utimes("/late", 0, 3000e9);
  const times = async (format: ArchiveFormat, sourceDateEpoch?: number): Promise<number[]> => {
    const copy = await opened(bytesOf(fs, { format, sourceDateEpoch }));
    return pathsOf(copy).map((path) => copy.stat(path).mtimeNs / 1e9);
  };
  for (const format of FORMATS) {
    assertEquals(await times(format), [1000, 3000, 0]);
    assertEquals(await times(format, 2000), [1000, 2000, 2000]);
  }
  assertEquals(await times("tar", 2 ** 34), [1000, 3000, 2 ** 34]);
  assertThrows(() => writeArchive(fs, { format: "tar", sourceDateEpoch: -1 }), RangeError);
});

Deno.test("what a format cannot hold is reported, and the other format holds it", async () => {
  const fs = emptyFs(), value = Uint8Array.of(0, 10, 61, 255);
  fs.mknod("/log", S_IFSOCK | 0o666);
  fs.writeFile("/ping", "");
  fs.setxattr("/ping", "user.a=b%3D", value);
  fs.utimes("/ping", 0, 2 ** 32 * 1e9);
  fs.symlink("ping", "/s1");
  fs.link("/s1", "/s2");
  const warnings = (format: ArchiveFormat): string[] =>
    writeArchive(fs, { format }).warnings.map(({ message }) => message);
  assertEquals(warnings("tar"), [`tar cannot hold the socket "/log"; cpio can`]);
  assertEquals(warnings("cpio"), [
    `cpio cannot hold the attribute "user.a=b%3D" of "/ping"; tar can`,
    `cpio cannot hold the time of "/ping", which is after the year 2106`,
    `cpio cannot hard-link symbolic links, so "/s2" is a copy`,
  ]);
  const tar = await opened(bytesOf(fs, { format: "tar" }));
  const cpio = await opened(bytesOf(fs, { format: "cpio" }));
  assertEquals([tar.getxattr("/ping", "user.a=b%3D"), tar.lstat("/s2").nlink], [value, 2]);
  assertEquals([cpio.stat("/log").type, cpio.readlink("/s1")], ["sock", "ping"]);
});

Deno.test("a huge file is read only as its chunks are taken, and is too much for cpio", () => {
  const fs = emptyFs();
  let read = 0;
  fs.attach(fs.open("/huge", O_WRONLY | O_CREAT), {
    size: 2 ** 34,
    read: (_, into) => void (read += into.length),
  });
  const [first] = writeArchive(fs, { format: "tar" });
  assert(Buffer.from(first).includes(`20 size=${2 ** 34}\n`));
  assertEquals(read, 2 ** 20);
  assertThrows(() => writeArchive(fs, { format: "cpio" }), InputError, "use tar");
});

Deno.test("a pax record's length counts itself, also where it gains a digit", () => {
  for (let size = 0; size < 1100; size++) {
    const record = Buffer.from(packRecord("k", new Uint8Array(size)));
    assertEquals(parseInt(record.toString()), record.length);
  }
});

Deno.test("an initramfs of several parts is read to its end, and later parts win", async () => {
  const whole = holding({ "/split": "over two members" }, "cpio");
  const fs = await opened(Buffer.concat([
    holding({ "/microcode": "early", "/init": "old" }, "cpio"),
    holding({ "/init": "new" }, "cpio.gz"),
    Buffer.alloc(7),
    gzipSync(whole.subarray(0, 120)),
    gzipSync(whole.subarray(120)),
    holding({ "/late": "plain" }, "cpio"),
    holding({ "/070701": "a", "/BZh": "b" }, "tar"),
  ]));
  assertEquals(
    pathsOf(fs).map((path) => fs.readTextFile(path)),
    ["a", "b", "new", "plain", "early", "over two members"],
  );
  assertEquals(pathsOf(await opened(holding({}, "tar"))), []);
});

Deno.test("hard links are not joined across parts that use the same inode numbers", async () => {
  const part = (name: string): Buffer => {
    const fs = emptyFs();
    fs.writeFile(`/${name}1`, name);
    fs.link(`/${name}1`, `/${name}2`);
    return bytesOf(fs, { format: "cpio" });
  };
  const fs = await opened(Buffer.concat([part("a"), part("b")]));
  assertEquals(pathsOf(fs).map((path) => fs.readTextFile(path)), ["a", "a", "b", "b"]);
});

Deno.test("what is not an archive, or is packed otherwise, is refused by name", async () => {
  const lz4 = Buffer.from([0x02, 0x21, 0x4c, 0x18, 1]);
  const early = holding({ "/a": "" }, "cpio");
  const cases: [Uint8Array | string, string][] = [
    ["", "it is empty"],
    ["initrd.img", "it is not a cpio or tar archive"],
    ["BZh91AY", "it is compressed with bzip2"],
    [Buffer.concat([early, lz4]), "the part from byte 512 (tail -c +513) is compressed with lz4"],
    [gzipSync("some text"), "what the gzip data holds at byte 0 is not a cpio or tar"],
    [rawTar(["a", "1", "b"]), `hard link to "/b", which is missing`],
    [rawTar(["a", "M"]), `the tar type "M"`],
    [rawTar(["a", "2"]), `cannot lead to ""`],
    [rawTar(["a/b", "0"], ["a", "0"]), "is a directory that is in use"],
  ];
  for (const [input, part] of cases) {
    await assertRejects(() => loadArchive(emptyFs(), input), InputError, part);
  }
});

Deno.test("dots, absolute names and symbolic links all stay inside the image", async () => {
  const fs = emptyFs();
  const warnings = await loadArchive(
    fs,
    rawTar(["/etc/a", "0"], ["../../b", "0"], ["up", "2", "../../etc"], ["./up/c", "0"], [
      "b",
      "5",
    ]),
  );
  assertEquals(pathsOf(fs), ["/b", "/etc", "/etc/a", "/etc/c", "/up"]);
  assertEquals(warnings.map(({ message }) => message), [
    `"../../b" leads above the root, and is taken as "/b"`,
    `"/b" was an ordinary file, and becomes a directory`,
  ]);
});

Deno.test("a cut never passes in silence, and damage is never a crash", async () => {
  const fs = awkwardFs();
  fs.writeFile("/bin/busybox", "small");
  fs.setxattr("/short", "user.note", "text");
  for (const format of FORMATS) {
    const bytes = bytesOf(fs, { format }), random = new Uint32Array(noise(800).buffer);
    const end = format.endsWith(".gz") ? bytes.length : bytes.findLastIndex((byte) => byte !== 0);
    for (const number of random.subarray(0, 60)) {
      const cut = bytes.subarray(0, number % end);
      const outcome = await loadArchive(emptyFs(), cut).then(([warning]) => warning, (e) => e);
      assertMatch(outcome.message, cut.length < 512 ? /cut short|not a cpio/ : /cut short/);
    }
    for (const number of random) {
      const damaged = Buffer.from(bytes);
      damaged[(number >>> 3) % end] ^= 1 << number % 8;
      const copy = emptyFs();
      const failed = await loadArchive(copy, damaged).then(() => undefined, (error) => error);
      assert(failed === undefined || failed instanceof InputError, `${format}: ${failed?.stack}`);
      if (!failed && format.endsWith(".gz")) assertEquals(everything(copy), everything(fs));
    }
  }
});

const TEXT = Buffer.from(Array.from(noise(60_000), (byte) => `word${byte % 61} `).join(""));
const INPUTS = [
  Buffer.alloc(0),
  Buffer.from("a"),
  Buffer.alloc(65535, 7),
  Buffer.alloc(700_000),
  Buffer.from(noise(2 * 65535)),
  TEXT,
  Buffer.from("abc".repeat(300) + "a longer period ".repeat(90)),
  Buffer.concat([TEXT, noise(70_000), noise(32_768, 2), noise(32_768, 2), TEXT]),
  Buffer.concat([noise(32_767), noise(32_767), noise(32_767)]),
];

Deno.test("zlib reads our gzip, which is little larger than its own", () => {
  for (const input of INPUTS) {
    const packed = Buffer.concat([...gzip([input])]);
    assert(gunzipSync(packed).equals(input));
    assert(packed.equals(Buffer.concat([...gzip(dribble(input, 1000))])));
    assertEquals(packed.subarray(0, 10).toString("hex"), "1f8b0800000000000003");
    assertLess(packed.length, gzipSync(input).length * 1.15 + 400);
  }
});

Deno.test("we read zlib's gzip, with stored, fixed and dynamic blocks", async () => {
  for (const input of INPUTS) {
    for (const options of [{ level: 0 }, { level: 9 }, { strategy: constants.Z_FIXED }]) {
      const packed = gzipSync(input, options), fields = Buffer.from("\x02\0xyname\0note\0cc");
      packed[3] = 0b11110;
      const chunks = dribble(
        Buffer.concat([packed.subarray(0, 10), fields, packed.subarray(10)]),
        999,
      );
      assert((await unpacked(gunzip, chunks)).equals(input));
    }
  }
});

Deno.test("a code is complete and within its limit, however skewed the counts", () => {
  const lengths = lengthsFor(Int32Array.from({ length: 19 }, (_, i) => 2 ** i), 7);
  assert(Math.max(...lengths) <= 7 && codesFor(lengths) !== undefined);
  assertEquals(lengths.reduce((sum, length) => sum + 2 ** -length, 0), 1);
});

Deno.test("a listing is as ls -l shows it, and a name cannot break its line", () => {
  const fs: FsCalls = emptyFs();
  fs.mkdir("/etc");
  fs.writeFile("/etc/group", "wheel:x:0:\ndisk:x:6:\n");
  fs.chmod("/etc/group", 0o6745);
  fs.chmod("/etc", 0o1776);
  fs.mknod("/sda", S_IFBLK | 0o640, makedev(8, 16));
  fs.chown("/sda", 1000, 6);
  fs.symlink("\x1b[2J\\", "/é\n\udce9");
  assertEquals(listImage(fs, { sourceDateEpoch: 1_700_000_000 }), [
    "drwxrwxrwT 2 root wheel     0 2023-11-14 22:13 /etc",
    "-rwsr-Sr-x 1 root wheel    21 2023-11-14 22:13 /etc/group",
    "brw-r----- 1 1000 disk  8, 16 2023-11-14 22:13 /sda",
    "lrwxrwxrwx 1 root wheel     5 2023-11-14 22:13 /é\\012\\351 -> \\033[2J\\\\",
  ]);
});
