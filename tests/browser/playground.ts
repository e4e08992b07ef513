// The playground, as it is built, opened from disk with the network off.
import { readdirSync, readFileSync, statSync } from "node:fs";
import { assert, assertEquals, assertLess, assertMatch, assertStringIncludes } from "@std/assert";
import { join, toFileUrl } from "@std/path";
import { compare, Machine } from "kernlet";
import { readTopology } from "kernlet/numa";
import { watch } from "../../examples/playground/pictures/mod.ts";
import { Random } from "../../kernel/base/random.ts";
import { inScratch, mldOn, ROOT, runDeno } from "../support.ts";
import { type Page, withPage } from "./support/chromium.ts";
import { element, Reader } from "./support/playground_reader.ts";

const read = (path: string) => readFileSync(join(ROOT, path), "utf8");
const expected = (file: string) => read(`tests/expected/${file.replace(".ts", ".txt")}`);
const MACHINE = `import { Machine } from "kernlet";
const machine = Machine.builder().dialect("linux").build();\n`;
const MARKUP = "<img src=x onerror=alert(1)>";

const CHECKS: Record<string, (reader: Reader, tab: Page) => Promise<void>> = {
  async "it opens with the first tutorial run"(reader) {
    await reader.ended();
    assertEquals(await reader.get("output"), expected("01_first_machine.ts"));
    const row = ["notes 9 B", "notes  9 B", "-rw-r--r--", "1000:1000"];
    assertEquals(await reader.all("#picture g:last-of-type > :is(title, text)"), row);
  },

  async "each tutorial prints its answer, or is named as needing a host"(reader) {
    const listed = await reader.tab.evaluate<string[]>(
      `[...${element("tutorials")}.options].map((option) => option.value)`,
    );
    const all = readdirSync(join(ROOT, "examples")).filter((file) => /^\d/.test(file)).sort();
    const hosted = all.filter((file) => read(`examples/${file}`).includes(' from "node:'));
    assertEquals(listed, all.filter((file) => !hosted.includes(file)));
    for (const file of hosted) assertStringIncludes(await reader.get("left-out"), file.slice(0, 2));
    for (const file of listed) {
      await reader.pick(file);
      assertEquals(await reader.get("output"), expected(file), file);
      assertMatch(await reader.get("status"), /^Finished/, file);
    }
  },

  async "an edit runs, outlasts another tutorial and a reload, and can be undone"(reader) {
    const script = "const answer: number[] = [6 * 7]; console.log({ answer }, 1n);";
    assertEquals(await reader.run(script), "{ answer: [ 42 ] } 1n\n");
    await reader.pick("02_mknod_and_umask.ts");
    await reader.pick("01_first_machine.ts");
    assertEquals(await reader.all(".cm-line"), [script]);
    await reader.open();
    assertEquals(await reader.all(".cm-line"), [script]);
    await reader.click("reset");
    await reader.click("run");
    await reader.ended();
    assertEquals(await reader.get("output"), expected("01_first_machine.ts"));
  },

  async "Stop ends an endless loop, even one that prints"(reader, tab) {
    const loops = {
      "console.log('begun'); for (;;);": "begun",
      "for (;;) console.log(1);": "limit",
    };
    for (const [script, printed] of Object.entries(loops)) {
      await reader.start(script);
      await tab.until(`${element("output")}.textContent.includes("${printed}")`);
      assertEquals(await reader.get("status"), "Running…");
      await reader.click("stop");
      assertEquals(await reader.get("status"), "Stopped");
    }
    const deadline = Date.now() + 30_000;
    for (let workers = 1; workers > 0;) {
      assertLess(Date.now(), deadline, "a worker outlived Stop");
      await new Promise((resolve) => setTimeout(resolve, 100));
      const { targetInfos } = await tab.send<{ targetInfos: { type: string }[] }>(
        "Target.getTargets",
      );
      workers = targetInfos.filter(({ type }) => type === "worker").length;
    }
    assertEquals(await reader.run("console.log('again')"), "again\n");
  },

  async "a script ends only when what it started has"(reader) {
    const script = `${MACHINE}machine.init.spawn("late", ({ fs }) => fs.mkdir("/late"));
      setTimeout(() => machine.run().then(() => console.log("ran")), 200);`;
    assertEquals(await reader.run(script), "ran\n");
    assertEquals(await reader.get("tasks", "dataset.count"), "1");
  },

  async "an error points at its line"(reader) {
    const testing = `import { intercept } from "kernlet/testing"; `;
    const data = `${testing}intercept(machine.init, { under: "/data" }); `;
    const cases = {
      'machine.init.fs.rmdir("/none");': /^SyscallError: rmdir "\/none": ENOENT/,
      "const = 1;": /^SyntaxError: Unexpected token$/,
      "const machine = 2;": /^SyntaxError: .*already been declared/,
      "setTimeout(() => missing());": /^ReferenceError: missing is not defined/,
      'Promise.reject(new Error("unheard"));': /^Error: unheard/,
      'machine.init.spawn("a", async () => null.b); await machine.run();': /^TypeError: .*null/,
      'import "node:fs";': /Cannot import "node:fs": it needs Deno or Node/,
      'import "left-pad";': /Cannot import "left-pad": the playground has only kernlet,/,
      'import { nodeFs } from "kernlet/testing"; nodeFs(machine.init);': /Cannot import nodeFs/,
      "Deno.serve();": /Cannot use Deno.serve/,
      'Deno.statSync("/");': /First call intercept/,
      [`${data}Deno.statSync("/database");`]: /Cannot reach "\/database"/,
      [`${data}Deno.statSync("/data/..");`]: /Cannot reach "\/data\/.."/,
      [`${data}await Deno.stat("/data/none");`]: /^NotFound: .*\nbecause .*ENOENT/,
      [`${data}await machine.run();`]: /Cannot run tasks in a script that imports/,
    };
    for (const [line, message] of Object.entries(cases)) {
      await reader.run(`${MACHINE}type Gone = {\n};\n${line}\n`);
      assertMatch(await reader.get("fault-message"), message);
      assertEquals(await reader.get("fault-line"), "Line 5", line);
      assertEquals(await reader.all(".cm-line.failed"), [line]);
    }
  },

  async "a script that fails while its tasks run keeps its error and its pictures"(reader) {
    await reader.run(`${MACHINE}machine.init.spawn("busy", async ({ fs }) => {
      await fs.mkdir("/made");
      Promise.reject(new Error("midway"));
      for (;;) await fs.stat("/");
    });
    await machine.run();`);
    assertEquals(await reader.get("fault-message"), "Error: midway");
    assertEquals(await reader.get("files", "dataset.count"), "1");
  },

  async "a failing search names the script's lines, and draws its power cut"(reader) {
    const output = await reader.run(`import { explore, Machine } from "kernlet";
      const { failure } = await explore(async (schedule) => {
        const machine = Machine.builder().dialect("linux").mount("/d", { disk: true }).build();
        machine.init.spawn("save", ({ fs }) => fs.writeFile("/d/file", "text"));
        await machine.run(schedule);
        machine.init.fs.stat("/d/file");
      }, { inject: ["power-cut"] });
      console.log(failure.timeline);`);
    assertStringIncludes(output, "01_first_machine.ts:4");
    assertMatch((await reader.all("#picture .bad")).join(" "), /power/i);
  },

  async "the slider steps through a race, and through a migration"(reader, tab) {
    await reader.pick("12_race.ts");
    const timeline = expected("12_race.ts").split("step\n")[1].trimEnd().split("\n");
    assertEquals(await reader.all("#picture .heading .strong"), ["mover", "forker"]);
    await reader.get("step", "focus()");
    for (const [i, line] of timeline.entries()) {
      await tab.press(i === 0 ? "Home" : "ArrowRight");
      assertEquals(await reader.all("#picture .now title"), [line.replace(/\S+ +(\S+) +/, "$1: ")]);
      assertEquals((await reader.all("#picture .later")).length, timeline.length - i - 1);
    }

    await reader.pick("09_mlds_and_migration.ts");
    const counts = () => reader.all("#picture g > .end");
    assertEquals(await counts(), ["3", "0", "6", "0"]);
    await reader.get("step", "focus()");
    await tab.press("Home");
    assertEquals(await counts(), ["10", "0", "0", "0"]);
    await tab.press("ArrowRight");
    assertMatch(await reader.get("caption"), /a call moves 6 pages to node 2$/);
  },

  async "output, errors, and the names of files and tasks stay text"(reader) {
    const output = await reader.run(`${MACHINE}const name = "${MARKUP}";
      machine.init.spawn(name, ({ fs }) => fs.symlink(name, name));
      await machine.run();
      console.log(name);
      throw new Error(name);`);
    assertEquals(output, `${MARKUP}\n`);
    assertEquals(await reader.get("fault-message"), `Error: ${MARKUP}`);
    for (const picture of ["tasks", "files"]) {
      await reader.click(picture);
      assertStringIncludes(await reader.get("picture"), MARKUP);
      assertEquals(await reader.all("main img:not(.cm-widgetBuffer)"), []);
    }
  },

  async "a link carries the script, which waits for Run"(reader, tab) {
    const script = 'console.log("naïve ✓ #%");';
    await reader.type(script);
    await reader.click("share");
    await tab.until(`location.hash.startsWith("#script=")`);
    const fragment = await tab.evaluate<string>("location.hash");

    await reader.open(fragment);
    assertEquals(await reader.all(".cm-line"), [script]);
    assertEquals([await reader.get("status"), await reader.get("output")], ["Not run yet", ""]);
    assertEquals(tab.requests.filter((url) => url.startsWith("blob:")), []);
    await reader.click("run");
    await reader.ended();
    assertEquals(await reader.get("output"), "naïve ✓ #%\n");

    await reader.open(fragment.slice(0, -8));
    assertEquals(await reader.get("notice"), "Cannot open the link: it is cut off or damaged.");
    await reader.open("#tutorial=10_policy_word.ts");
    await reader.ended();
    assertEquals(await reader.get("output"), expected("10_policy_word.ts"));
  },

  async "the what-if tab reports on a pasted machine, and on a trace"(reader, tab) {
    const topology = "NUMA node0 CPU(s): 0-1\nNUMA node1 CPU(s): 2-3\nNUMA node2 CPU(s): 4-5\n";
    const inReport = (selector: string) =>
      `${element("report")}.contentDocument.querySelector("${selector}")?.textContent`;
    await reader.click("what-if-tab");
    await reader.set("topology", "a shopping list");
    await reader.compare();
    assertMatch(await reader.get("refusal"), /^Cannot read the machine: it is not a topology/);

    await reader.set("topology", topology);
    await reader.set("workload", "stencil");
    await reader.set("threads", "2");
    await reader.compare();
    const options = {
      topology: await readTopology(topology),
      workload: "stencil",
      threads: 2,
    } as const;
    await tab.until(inReport("#notes"));
    assertEquals(
      await tab.evaluate(inReport("h2")),
      (await compare(options)).recommendation.summary,
    );
    assertMatch(await tab.evaluate(inReport("h1 + p")), /by 2 threads .* on 3 nodes/);
    await reader.get("report", `contentDocument.querySelector("a").click()`);
    await tab.until(`${element("report")}.contentWindow.scrollY > 0`);

    await reader.set("workload", "a trace of your own");
    await tab.evaluate(`{
      const chosen = new DataTransfer();
      chosen.items.add(new File(["thread,op,address\\n0,w,4096\\n1,r,4096\\n"], "${MARKUP}"));
      ${element("trace")}.files = chosen.files;
    }`);
    await reader.compare();
    await tab.until(`${inReport("h1")} === "${MARKUP} on your machine"`);
  },

  async "the keyboard reaches every control, and gets out of the editor"(reader, tab) {
    await reader.pick("12_race.ts");
    const reached = [];
    for (let i = 0; i < 10; i++) {
      await tab.press("Tab");
      reached.push(await tab.evaluate("document.activeElement.closest('[id]')?.id"));
    }
    assertEquals(
      reached.join(" "),
      "script-tab tutorials share run editor printed tasks machines picture step",
    );
    await reader.get("tasks", "focus()");
    await tab.press("ArrowRight");
    assertEquals(await reader.all("#pictures [aria-selected=true]:focus"), ["Files"]);
  },

  async "nothing is wider than a phone"(reader, tab) {
    await tab.emulate({ width: 320, height: 640 });
    const overflow = "document.documentElement.scrollWidth - innerWidth";
    for (const file of ["09_mlds_and_migration.ts", "12_race.ts", "14_initramfs.ts"]) {
      await reader.pick(file);
      assertEquals(await tab.evaluate(overflow), 0, file);
    }
    await reader.click("what-if-tab");
    assertEquals(await tab.evaluate(overflow), 0);
  },

  async "a notebook's pictures are well-formed SVG, whatever the names"(_, tab) {
    const machine = Machine.builder().topology("origin2000:8").build();
    const pictures = watch(machine);
    const name = `${MARKUP}&\x01\uffff`;
    machine.init.memory.store(machine.init.memory.mmap(0, 1), 1);
    machine.init.spawn(name, ({ fs }) => fs.mkdir(name));
    await machine.run();
    const drawn = [
      [pictures.files(), `${MARKUP}&\\u{1}\\u{ffff}/`],
      [pictures.pages(), "node 0, CPU 0-1: 1 page"],
      [pictures.lanes({ step: 1 }), `${MARKUP}&\\u{1}\\u{ffff}: mkdir(`],
    ] as const;
    for (const [picture, text] of drawn) {
      const svg =
        Reflect.get(picture, Symbol.for("Jupyter.display")).call(picture)["image/svg+xml"];
      const parsed = await tab.evaluate<string[]>(`{
        const parsed = new DOMParser().parseFromString(${JSON.stringify(svg)}, "image/svg+xml");
        const error = parsed.querySelector("parsererror")?.textContent ?? "";
        [error, parsed.documentElement.textContent];
      }`);
      assertEquals(parsed[0], "");
      assertStringIncludes(parsed[1], text);
    }
  },
};

Deno.test("the playground", (test) =>
  inScratch(async (folder) => {
    const path = join(folder, "playground.html");
    const built = await runDeno(["-A", "tools/playground.ts", path]);
    assertEquals(built.code, 0, built.stderr);
    assertLess(statSync(path).size, 2_000_000);

    await withPage(async (tab) => {
      const reader = new Reader(tab, toFileUrl(path).href);
      await tab.send("Network.enable");
      await tab.send("Network.emulateNetworkConditions", {
        offline: true,
        latency: 0,
        downloadThroughput: -1,
        uploadThroughput: -1,
      });
      for (const [name, check] of Object.entries(CHECKS)) {
        await test.step(name, async () => {
          await reader.open();
          assert(!await tab.evaluate("navigator.onLine"));
          try {
            await check(reader, tab);
          } finally {
            await tab.evaluate("sessionStorage.clear()");
          }
          const fetched = tab.requests.filter((url) =>
            url !== reader.url && !/^(blob|data):/.test(url)
          );
          assertEquals([fetched, tab.errors], [[], []]);
        });
      }
    });
  }));

Deno.test("the picture of pages counts what the kernel counts", () => {
  for (let seed = 0; seed < 100; seed++) {
    const random = new Random(seed);
    const machine = Machine.builder().topology("origin2000:8").build();
    const pictures = watch(machine);
    const start = machine.init.memory.mmap(0, 4 * machine.pageSize);
    const processes = [machine.init];
    for (let step = 0; step < 20; step++) {
      const process = processes[random.below(processes.length)];
      const page = start + random.below(4) * machine.pageSize;
      const store = () => process.memory.store(page, 1);
      const acts = [
        store,
        store,
        () => process.runOn(random.below(8)),
        () => processes.push(process.sproc()),
        () => processes.push(process.fork()),
        () => process.numa.migrRangeMigrate(page, 1, mldOn(process, random.below(4))),
      ];
      acts[random.below(acts.length)]();
    }
    const drawn = [...String(pictures.pages()).matchAll(/: (\d+) pages?<\/title>/g)];
    const used = machine.nodeStatistics().map(({ usedPages }) => usedPages);
    assertEquals(drawn.map(([, count]) => Number(count)), used, `seed ${seed}`);
  }
});
