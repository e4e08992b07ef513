/** Builds the playground as one file: dist/playground.html, or the path that it is given. */
import { createHash } from "node:crypto";
import { mkdirSync, readdirSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { resolve } from "node:path";
import process from "node:process";
import { dirname, fromFileUrl, join, toFileUrl } from "@std/path";
import type { Contents } from "../examples/playground/protocol.ts";

const ROOT = fromFileUrl(new URL("..", import.meta.url));
const CONFIG = process.env.KERNLET_CONFIG ?? join(ROOT, "deno.json");
const SOURCE = "examples/playground";
const STYLES = ["frame", "controls", "views", "narrow"];
/** The modules that need Node's, and that the worker has `no_host.ts` for. */
const HOST_MODULES = ["userland/testing/tasks/context.ts", "userland/testing/tasks/patches.ts"];

interface Bundle {
  readonly code: string;
  /** The folders of the npm packages in it. */
  readonly packages: readonly string[];
}

function read(path: string): string {
  return readFileSync(resolve(ROOT, path), "utf8");
}

function urlOf(path: string): string {
  return toFileUrl(join(ROOT, path)).href;
}

function writeImportMap(path: string): void {
  const imports: Record<string, string> = JSON.parse(read(CONFIG)).imports;
  for (const [name, target] of Object.entries(imports)) {
    if (target.startsWith("./")) imports[name] = urlOf(target);
  }
  for (const module of HOST_MODULES) imports[urlOf(module)] = urlOf(`${SOURCE}/worker/no_host.ts`);
  writeFileSync(path, JSON.stringify({ imports }));
}

async function bundle(part: "page" | "worker", scratch: string): Promise<Bundle> {
  const out = join(scratch, `${part}.js`);
  // deno-fmt-ignore
  const args = [
    "bundle", "--quiet", "-c", CONFIG, "--import-map", join(scratch, "imports.json"),
    "--platform", "browser", "--minify", "--sourcemap=external", "-o", out,
    // A script's console shows the names of classes.
    ...part === "worker" ? ["--keep-names"] : [],
    join(ROOT, SOURCE, part, "main.ts"),
  ];
  const { success, stderr } = await new Deno.Command(Deno.execPath(), { args }).output();
  if (!success) throw new Error(`Cannot bundle the ${part}:\n${new TextDecoder().decode(stderr)}`);

  const sources: string[] = JSON.parse(read(`${out}.map`)).sources;
  const folders = sources.map((source) =>
    /.*\/(node_modules\/(@[^/]+\/)?[^/]+|npm\/[^/]+\/(@[^/]+\/)?[^/]+\/\d[^/]*)/.exec(source)?.[0]
  );
  // A page on disk may not start a worker that is a module, so both are plain scripts.
  const code = read(out).replaceAll("import.meta.url", "self.location.href");
  return {
    code: `"use strict";(()=>{${code}\n})();`,
    packages: folders.flatMap((folder) => folder ? [resolve(scratch, folder)] : []),
  };
}

/** The tutorials, under the titles that examples/README.md gives them. */
function readTutorials(): Omit<Contents, "worker"> {
  const index = read("examples/README.md");
  const files = readdirSync(join(ROOT, "examples")).filter((file) => /^\d+_.*\.ts$/.test(file));
  const all = files.sort().map((file) => ({
    file,
    title: new RegExp(`\\[(.*)\\]\\(${file}\\)`).exec(index)?.[1] ?? file,
    source: read(`examples/${file}`),
  }));
  const hosted = all.filter(({ source }) => /^(import|\}) .*"node:/m.test(source));
  return {
    tutorials: all.filter((tutorial) => !hosted.includes(tutorial)),
    leftOut: hosted.map(({ title }) => title),
  };
}

/** Each licence asks to go with its code. */
function notices(packages: readonly string[]): string {
  const texts = [ROOT, ...new Set(packages)].map((folder) => {
    const { name, license } = JSON.parse(read(join(folder, "package.json")));
    const file = readdirSync(folder).find((file) => /^licen[cs]e/i.test(file));
    return `${name}\n\n${file ? read(join(folder, file)).trim() : `Licence: ${license}`}`;
  });
  return `<!--\n${texts.join("\n\n\n").replaceAll("--", "- -")}\n-->`;
}

/** The page may run its own script and nothing else, and neither it nor a worker may fetch. */
function policyFor(script: string): string {
  const hash = createHash("sha256").update(script).digest("base64");
  return [
    "default-src 'none'",
    `script-src 'sha256-${hash}' 'unsafe-eval'`,
    "worker-src blob:",
    "style-src 'unsafe-inline'",
    "img-src data:",
  ].join("; ");
}

function assemble(page: Bundle, worker: Bundle): string {
  const contents: Contents = { ...readTutorials(), worker: worker.code };
  const data = JSON.stringify(contents).replace(/<(?=[/!])/g, "\\u003c");
  const script = page.code.replace(/<(?=\/script|!--)/gi, "\\x3c");
  const styles = STYLES.map((name) => read(`${SOURCE}/page/styles/${name}.css`));
  const parts: Record<string, string> = {
    head: `<meta http-equiv="Content-Security-Policy" content="${policyFor(script)}">
      <style>${styles.join("")}</style>`,
    scripts: `<script type="application/json" id="contents">${data}</script>
      <script>${script}</script>
      ${notices([...page.packages, ...worker.packages])}`,
  };
  return read(`${SOURCE}/page/index.html`).replace(/<!-- (\w+) -->/g, (_, name) => parts[name]);
}

const out = resolve(
  process.env.INIT_CWD ?? "",
  process.argv[2] ?? join(ROOT, "dist/playground.html"),
);
const scratch = Deno.makeTempDirSync({ prefix: "kernlet-" });
try {
  writeImportMap(join(scratch, "imports.json"));
  const html = assemble(await bundle("page", scratch), await bundle("worker", scratch));
  mkdirSync(dirname(out), { recursive: true });
  writeFileSync(out, html);
  console.error(`Wrote ${out}`);
} finally {
  rmSync(scratch, { recursive: true });
}
