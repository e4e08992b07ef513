// kernlet image, and the host's side of an image.
import { Buffer } from "node:buffer";
import { spawnSync } from "node:child_process";
import * as host from "node:fs";
import { assert, assertEquals, assertMatch, assertStringIncludes, assertThrows } from "@std/assert";
import { join } from "@std/path";
import { InputError } from "@kernlet/kernlet";
import { writeArchive } from "@kernlet/kernlet/fs";
import { loadDirectory } from "../../cli/image/directory.ts";
import { writeWhole } from "../../cli/output.ts";
import { cpio, file, tar, withBootconfig } from "../userland/image/craft.ts";
import { emptyFs, has, lineOf, linesOf, opened, pathsOf, run } from "../userland/image/support.ts";
import { DENO_RUN, inScratch, kernlet, ROOT, runDeno } from "../support.ts";

interface Project {
  at(path: string): string;
  image(line: string, env?: Record<string, string>, stdin?: string): ReturnType<typeof kernlet>;
}

/** A folder that holds `root/`, a table, and a file that must stay out of the image. */
function inProject(use: (project: Project) => Promise<void> | void): Promise<void> {
  return inScratch((cwd) => {
    const at = (path: string): string => join(cwd, path);
    host.mkdirSync(at("root/bin"), { recursive: true });
    host.writeFileSync(at("root/bin/tool"), "tool\n");
    host.chmodSync(at("root/bin"), 0o750);
    host.chmodSync(at("root/bin/tool"), 0o4755);
    host.linkSync(at("root/bin/tool"), at("root/init"));
    host.writeFileSync(at("secret"), "secret\n", { mode: 0o600 });
    host.symlinkSync("..", at("root/up"));
    host.copyFileSync(join(ROOT, "tests/samples/devices/board.txt"), at("table"));
    return use({
      at,
      image: (line, env, stdin) =>
        kernlet(["image", ...line.split(" ")], {
          cwd,
          stdin,
          env: { SOURCE_DATE_EPOCH: "", ...env },
        }),
    });
  });
}

Deno.test("all four sources go into one image, in their order", () =>
  inProject(async ({ at, image }) => {
    host.writeFileSync(
      at("list"),
      "file /conf ${HERE}/secret 640 0 9\nfile /none /dev/null 644 0 0\n",
    );
    const first = await image("--root root --cpio-list list --table table -o a.cpio.gz", {
      HERE: ".",
    });
    assertEquals(first, { code: 0, stdout: "", stderr: "" });
    const second = await image(
      "--table - --archive a.cpio.gz -o a.cpio.gz -l",
      {},
      "/conf f 400 7 7",
    );
    assertStringIncludes(second.stdout, "-r-------- 1 7    7         7 1970-01-01 00:00 /conf\n");

    const fs = await opened(host.readFileSync(at("a.cpio.gz")));
    assertEquals(["/bin", "/init", "/dev/console"].map((path) => lineOf(fs, path)), [
      "/bin d 0750 0 0 - -",
      "/init f 4755 0 0 - -",
      "/dev/console c 0600 0 0 5 1",
    ]);
    assertEquals([fs.stat("/init").ino, fs.readlink("/up")], [fs.stat("/bin/tool").ino, ".."]);
    assertEquals(["/init", "/conf", "/none"].map((path) => fs.readTextFile(path)), [
      "tool\n",
      "secret\n",
      "",
    ]);
  }));

Deno.test("a table reaches nothing of the host's, even through a link", () =>
  inProject(async ({ at, image }) => {
    const table = "/up/secret f 777 0 0\n/../made d 777 0 0";
    const { code } = await image(
      "--root root --table - --table-dialect openembedded -o a.tar",
      {},
      table,
    );
    assertEquals([code, host.statSync(at("secret")).mode & 0o777], [0, 0o600]);
    assertEquals(host.readdirSync(at(".")).sort(), ["a.tar", "root", "secret", "table"]);
    assertEquals((await opened(host.readFileSync(at("a.tar")))).readTextFile("/secret"), "");
  }));

Deno.test("a second build gives the same bytes, even with the output inside the tree", () =>
  inProject(async ({ at, image }) => {
    await image("--root root -o root/bin/a.tar.gz");
    const first = host.readFileSync(at("root/bin/a.tar.gz"));
    host.utimesSync(at("root/init"), 5000, 5000);
    host.chmodSync(at("root/bin/a.tar.gz"), 0o640);
    const { code, stderr } = await image("--root root --strict -o root/bin/a.tar.gz");
    assertEquals([code, stderr], [
      0,
      `kernlet image: "/bin/a.tar.gz" is the output, and is left out\n`,
    ]);
    assertEquals(host.readFileSync(at("root/bin/a.tar.gz")), first);
    assertEquals(host.statSync(at("root/bin/a.tar.gz")).mode & 0o777, 0o640);
  }));

Deno.test("SOURCE_DATE_EPOCH dates everything, and limits the times that are kept", () =>
  inProject(async ({ at, image }) => {
    host.utimesSync(at("root/init"), 5000, 5000);
    const times = async (flags: string): Promise<number[]> => {
      await image(`--root root --table table ${flags}`, { SOURCE_DATE_EPOCH: "9000" });
      const fs = await opened(host.readFileSync(at("initrd")));
      return ["/init", "/bin", "/dev/null"].map((path) => fs.stat(path).mtimeNs / 1e9);
    };
    assertEquals(await times("-o initrd --format cpio"), [9000, 9000, 9000]);
    assertEquals(await times("-o initrd --format tar --keep-times"), [5000, 9000, 9000]);
  }));

Deno.test("a warning has its file and line, and under --strict nothing is written", () =>
  inProject(async ({ at, image }) => {
    host.writeFileSync(at("t"), "# first\n/x c 600 0 0 4 300\n");
    const warning =
      `t:2: warning: genext2fs has 8 bits for the number, and makes "/x" 4:44, not 4:300\n`;
    const loose = await image("--table t --table-dialect genext2fs -o - --format cpio");
    assertEquals([loose.code, loose.stderr, loose.stdout.slice(0, 6)], [0, warning, "070701"]);
    const strict = await image("--table t --table-dialect genext2fs --strict -o a.cpio");
    assertEquals([strict.code, host.existsSync(at("a.cpio"))], [1, false]);
  }));

Deno.test("bad usage or input names its cause, and leaves every file as it was", () =>
  inProject(async ({ at, image }) => {
    host.writeFileSync(at("a.tar"), "precious");
    host.writeFileSync(at("list"), "dir /a 755 0 0\nfile /b ${UNSET}/absent 644 0 0\n");
    host.mkdirSync(at("folder.tar"));
    const before = host.readdirSync(at("."));
    const cases: [string, string, Record<string, string>?][] = [
      ["-o a.tar", "give --root"],
      ["--root root", "give -o OUT"],
      ["--root root -o a.zip", "ends in none of"],
      ["--root root -o folder.tar", "not an ordinary file"],
      ["--root root -o /dev/null --format tar", "not an ordinary file"],
      ["--root /proc/self/absent -o a.tar", `"/proc/self/absent": `],
      ["--root root -o no/a.tar", `"no/a.tar": no such file`],
      ["--root secret -o a.tar", `"secret": it is not a directory`],
      ["--table table --table-dialect yocto -o a.tar", "need one of buildroot"],
      ["--table table -o table --format tar", "is an input"],
      ["--layer a.tar -o a.tar", "is an input"],
      ["--table table -o -", "needs --format"],
      ["--table table -o new.tar/ --format tar", "not an ordinary file"],
      ["--root root --table-dialect genext2fs -o a.tar", "needs a --table"],
      ["--cpio-list table -o a.tar", "is it a device table?"],
      ["--table list -o a.tar", "list: line 1: the type is"],
      [
        "--cpio-list list -o a.tar",
        `list: line 2: "/absent": no such file or directory; "\${UNSET}" is not set`,
      ],
      ["--archive table -o a.tar", "table: it is not a cpio or tar archive"],
      ["--root root -o a.tar", "SOURCE_DATE_EPOCH", { SOURCE_DATE_EPOCH: "2024-01-01" }],
    ];
    for (const [line, cause, env] of cases) {
      const { code, stdout, stderr } = await image(line, env);
      assertEquals([code, stdout, stderr.trimEnd().split("\n").length], [2, "", 1], stderr);
      assertStringIncludes(stderr, cause);
    }
    assertEquals([host.readdirSync(at(".")), host.readFileSync(at("a.tar"), "utf8")], [
      before,
      "precious",
    ]);
  }));

Deno.test("a file that changes or goes during the build fails it, and no output is left", async () => {
  const mishaps: [(path: string) => void, string][] = [
    [(path) => host.appendFileSync(path, "more"), "changed while"],
    [(path) => host.truncateSync(path, 1), "changed while"],
    [(path) => host.utimesSync(path, 1, 1), "changed while"],
    [(path) => host.rmSync(path), "no such file"],
  ];
  for (const [mishap, cause] of mishaps) {
    await inProject(async ({ at }) => {
      const fs = emptyFs();
      host.writeFileSync(at("root/a-first"), new Uint8Array(2 ** 20));
      host.writeFileSync(at("root/last"), "contents");
      loadDirectory(fs, at("root"));
      mishap(at("root/last"));
      const error = await writeWhole(at("secret"), writeArchive(fs, { format: "tar" })).catch((e) =>
        e
      );
      assert(error instanceof InputError);
      assertStringIncludes(
        error.message,
        `last": ${cause === "no such file" ? "" : "it "}${cause}`,
      );
      assertEquals(host.readdirSync(at(".")).sort(), ["root", "secret", "table"]);
      assertEquals(host.readFileSync(at("secret"), "utf8"), "secret\n");
    });
  }
});

Deno.test("the output goes through a symbolic link, which stays one", () =>
  inProject(async ({ at }) => {
    host.symlinkSync("root/new", at("latest"));
    await writeWhole(at("latest"), [Uint8Array.of(65)]);
    assertEquals([host.readlinkSync(at("latest")), host.readFileSync(at("root/new"), "utf8")], [
      "root/new",
      "A",
    ]);
  }));

Deno.test("a script can leave paths out, and change a file without touching the host's", () =>
  inProject(({ at }) => {
    const fs = emptyFs();
    assertEquals(loadDirectory(fs, at("root"), { exclude: (path) => path === "/bin" }), []);
    assertEquals([pathsOf(fs), linesOf(fs)[0]], [["/init", "/up"], "/init f 4755 0 0 - -"]);
    fs.pwrite(fs.open("/init", 1), "f", 0);
    assertEquals([fs.readTextFile("/init"), host.readFileSync(at("root/init"), "utf8")], [
      "fool\n",
      "tool\n",
    ]);
    assertThrows(() => loadDirectory(fs, at("absent")), InputError, "no such file");
  }));

Deno.test({
  name: "a host name that is not UTF-8 is kept or refused, never changed",
  ignore: Deno.build.os !== "linux",
  fn: () =>
    inScratch((folder) => {
      run("sh", ["-c", String.raw`: > "$(printf 'caf\351')"`], folder);
      const fs = emptyFs(), load = (): unknown => loadDirectory(fs, folder);
      const [seen] = host.readdirSync(folder, { encoding: "buffer" });
      if (seen[3] === 0xe9) assertEquals([load(), pathsOf(fs)], [[], ["/caf\udce9"]]);
      else assertThrows(load, InputError, "is not UTF-8");
    }),
});

Deno.test("the output never replaces a file that goes into the image", () =>
  inProject(async ({ at, image }) => {
    host.writeFileSync(at("list"), "file /conf secret 644 0 0\n");
    for (const line of ["--cpio-list list -o secret", "--root root -o root/bin/tool"]) {
      const { code, stderr } = await image(`${line} --format tar`);
      assertEquals(code, 2);
      assertStringIncludes(stderr, "is an input");
    }
    const left = ["secret", "root/bin/tool"].map((path) => host.readFileSync(at(path), "utf8"));
    assertEquals(left, ["secret\n", "tool\n"]);
  }));

Deno.test("layers and archives are applied in the order given", () =>
  inProject(async ({ at, image }) => {
    host.writeFileSync(at("base"), tar(file("a"), file("b")));
    host.writeFileSync(at("upper"), tar(file(".wh.a")));
    const names = async (line: string) => (await image(`${line} -l`)).stdout.match(/\/.*/g);
    assertEquals(await names("--archive base --layer=upper"), ["/b"]);
    assertEquals(await names("--layer upper --archive base"), ["/a", "/b"]);
  }));

Deno.test("an initrd that is edited ends in its bootconfig, and tar says that it cannot", () =>
  inProject(async ({ at, image }) => {
    const text = "kernel.loglevel = 7\n";
    host.writeFileSync(at("initrd"), withBootconfig(cpio(file("init")), text));
    host.writeFileSync(at("plain"), cpio(file("init")));
    await image("--archive plain --table table -o plain.cpio.gz");
    assertEquals((await image("--archive initrd --table table --strict -o a.cpio.gz")).code, 0);
    const wanted = withBootconfig(host.readFileSync(at("plain.cpio.gz")), text);
    assertEquals(host.readFileSync(at("a.cpio.gz")), wanted);
    const { stderr } = await image("--archive initrd --archive initrd -o a.tar");
    assertStringIncludes(
      stderr,
      "replaces an earlier one\na.tar: warning: tar cannot hold the boot",
    );
  }));

const FAKEROOT = { ignore: !has("fakeroot", "fakeroot") || !has("node", "v") };

Deno.test(
  "what fakeroot pretends is stored or remarked on, under Deno and Node",
  FAKEROOT,
  () =>
    inProject(({ at }) => {
      const bundle = [
        "bundle",
        ...DENO_RUN.slice(1),
        "-o",
        at("cli.mjs"),
        join(ROOT, "cli/mod.ts"),
      ];
      run(Deno.execPath(), bundle);
      host.writeFileSync(
        at("main.mjs"),
        `(await import("./cli.mjs")).main(process.argv.slice(2));`,
      );
      const script =
        `cd root; rm -f 'a b'; mknod -m 640 'a b' b 259 70000; chmod 500 bin; chown 33 init
      cd ..; "$@" main.mjs image --root root --list`;
      const under = (...runtime: string[]) =>
        run("fakeroot", ["sh", "-ec", script, "sh", ...runtime], at("."));
      for (const runtime of [["node"], [Deno.execPath(), "run", "-A", "--no-config"]]) {
        const { stdout, stderr } = under(...runtime);
        assertMatch(String(stdout), /^brw-r----- 1 root root 259, 70000 .* \/a b\ndr-x------ /);
        assertStringIncludes(stderr, `"/init" loses the owner that it has under fakeroot`);
      }
      const node = String(run("node", ["-p", "process.execPath"]).stdout).trim();
      assertStringIncludes(under("env", "PATH=/absent", node).stderr, "cannot see what fakeroot");
    }),
);

/** Only root may run setcap. */
const SETCAP = { ignore: Deno.uid() !== 0 || !spawnSync("setcap").pid };

Deno.test(
  "the host's capabilities are kept, or are said to be unread",
  SETCAP,
  () =>
    inProject(async ({ at, image }) => {
      // Each value was read from a file after setcap of libcap 2.66.
      const cases = [
        ["/ping", "cap_net_raw+ep", "0100000200200000000000000000000000000000"],
        [
          "/bin/two\nlines and = sign",
          "=p cap_bpf-p+i",
          "00000002ffffffff000000007f01000080000000",
        ],
      ];
      for (const [path, text] of cases) {
        host.writeFileSync(at(`root${path}`), "\x7fELF", { mode: 0o755 });
        run("setcap", [text, at(`root${path}`)]);
      }
      const fs = emptyFs();
      assertEquals([loadDirectory(fs, at("root")), fs.listxattr("/init")], [[], []]);
      for (const [path, , value] of cases) {
        assertEquals(Buffer.from(fs.getxattr(path, "security.capability")).toString("hex"), value);
      }
      const line = ["-A", join(ROOT, "cli/mod.ts"), "image", "--cpio-list", "-", "--list"];
      const stdin = "file /a root/up/root/ping 755 0 0\nfile /b root/init 755 0 0";
      const listed = await runDeno(line, { cwd: at("."), stdin });
      assertMatch(listed.stderr, /^.*does not copy the capabilities of ".*\/ping".*\n$/);
      // This has no leave to run getcap.
      const { code, stderr } = await image("--root root --strict -o a.tar");
      assertEquals(code, 0);
      assertStringIncludes(stderr, `root: note: if "/ping" or another program has capabilities`);
    }),
);
