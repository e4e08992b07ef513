// zstd and xz, as their own tools write them.
import { Buffer } from "node:buffer";
import { gzipSync } from "node:zlib";
import { assert, assertEquals, assertRejects } from "@std/assert";
import { InputError } from "@kernlet/kernlet";
import { unxz } from "../../../userland/io/xz.ts";
import { unzstd } from "../../../userland/io/zstd.ts";
import { cpio, file, withBootconfig } from "./craft.ts";
import { has, loaded, noise, opened, pathsOf, run, unpacked } from "./support.ts";

const TOOLS = { ignore: !(has("zstd", "Zstandard") && has("xz", "XZ Utils")) };
const WORDS = Buffer.from(Array.from(noise(60_000), (byte) => `word${byte % 61} `).join(""));
const CONTENTS = Buffer.concat([WORDS, noise(200_000), Buffer.alloc(300_000), WORDS]);

function packed(line: string, contents: Uint8Array): Buffer {
  // Deno's spawnSync reads no output until it has written all the input, so that is stored first.
  const path = Deno.makeTempFileSync();
  try {
    Deno.writeFileSync(path, contents);
    return run("sh", ["-c", `cat "$0" | ${line} -c`, path]).stdout;
  } finally {
    Deno.removeSync(path);
  }
}

function unpack(line: string, bytes: Uint8Array): Promise<Buffer> {
  return unpacked(line.startsWith("xz") ? unxz : unzstd, [bytes]);
}

Deno.test("zstd and xz are read, however they were set", TOOLS, async () => {
  const lines = [
    "zstd -1 --no-check",
    `zstd -9 --stream-size=${CONTENTS.length}`,
    "zstd --long=30",
    "xz -0 --check=none",
    "xz --check=crc32 --lzma2=dict=1MiB",
    "xz -1 -T2 --block-size=100000",
  ];
  for (const line of lines) {
    assert((await unpack(line, packed(line, CONTENTS))).equals(CONTENTS), line);
  }
});

Deno.test(
  "short contents pass their checksums, at each length that is summed apart",
  TOOLS,
  async () => {
    for (const length of [0, 1, 4, 8, 15, 31, 32, 77, 256, 300]) {
      const contents = WORDS.subarray(0, length);
      for (const line of [`zstd --stream-size=${length}`, "xz -0"]) {
        assertEquals(await unpack(line, packed(line, contents)), contents);
      }
    }
  },
);

Deno.test(
  "parts of each kind follow one another, and an archive may span frames",
  TOOLS,
  async () => {
    const part = (name: string) => cpio(file(name, name));
    const halves = (name: string) => [part(name).subarray(0, 50), part(name).subarray(50)];
    const skippable = Buffer.from("5e2a4d1803000000aabbcc", "hex");
    const { fs } = await loaded(withBootconfig(
      Buffer.concat([
        part("a"),
        ...halves("b").flatMap((half) => [skippable, packed("zstd", half)]),
        ...halves("c").flatMap((half) => [packed("xz -0", half), Buffer.alloc(4)]),
        packed("zstd", part("d")),
        gzipSync(packed("xz -0", part("e"))),
        part("f"),
      ]),
      "kernel.quiet",
    ));
    assertEquals(pathsOf(fs).map((path) => fs.readTextFile(path)).join(""), "abcdef");
  },
);

Deno.test("data that is cut short or changed is refused as such", TOOLS, async () => {
  const archive = cpio(file("f", noise(3000)));
  for (const tool of ["zstd", "xz"]) {
    const whole = packed(`${tool} -1`, archive);
    for (const length of [7, 1500, whole.length - 1]) {
      await assertRejects(() => loaded(whole.subarray(0, length)), InputError, "cut short");
    }
    whole[1500] ^= 1;
    await assertRejects(() => loaded(whole), InputError, `the ${tool} data is damaged`);
  }
});

Deno.test(
  "what the decoders cannot do is refused by name, and leaves them fit",
  TOOLS,
  async () => {
    const archive = cpio(file("f"));
    const cases: [Buffer, string][] = [
      [packed("xz -0 --check=sha256", archive), "SHA-256"],
      [packed("xz --x86 --lzma2=preset=0", archive), "--x86"],
      [packed("xz --lzma2=preset=0,dict=96MiB", archive), "more than 64 MiB"],
      [packed("xz -0", packed("xz -0", archive)), "compressed again"],
      [packed("xz -0", CONTENTS), "what the xz data holds at byte 0 is not"],
      [packed("zstd", Buffer.alloc(0)), "it is empty"],
      [Buffer.from("28b52ffd010007", "hex"), "needs a dictionary"],
    ];
    for (const [bytes, problem] of cases) {
      await assertRejects(
        () => loaded(bytes),
        InputError,
        problem,
      );
    }
    const both = await Promise.all([1, 2].map(() => opened(packed("xz -0", archive))));
    assertEquals(both.map((fs) => pathsOf(fs)), [["/f"], ["/f"]]);
  },
);
