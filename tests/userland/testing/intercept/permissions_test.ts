// Deno takes each `..` out of a path's text, link or not, when its permissions name directories.
import { assertEquals } from "@std/assert";
import { inScratch, runDeno } from "../../../support.ts";

const PROGRAM = `
import { Machine } from "@kernlet/kernlet";
import { intercept } from "@kernlet/kernlet/testing";
const [top] = Deno.args;
intercept(Machine.builder().dialect("linux").build().init, { under: top + "/under" });
Deno.writeTextFileSync(top + "/link/../under/file", "text");
`;

Deno.test("a .. after a link does not lead beneath under on the host", () =>
  inScratch(async (top) => {
    Deno.mkdirSync(`${top}/under`);
    Deno.mkdirSync(`${top}/far/under`, { recursive: true });
    Deno.symlinkSync(`${top}/far/under`, `${top}/link`);
    Deno.writeTextFileSync(`${top}/main.js`, PROGRAM);

    const permissions = ["--allow-read", `--allow-write=${top}`];
    const { code, stderr } = await runDeno([...permissions, `${top}/main.js`, top]);
    assertEquals(code, 0, stderr);
    assertEquals([...Deno.readDirSync(`${top}/under`)], []);
    assertEquals(Deno.readTextFileSync(`${top}/far/under/file`), "text");
  }));
