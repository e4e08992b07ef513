// Opens HTML reports in headless Chromium. With SCREENSHOTS set to a folder, saves pictures there.
import { assert, assertEquals, assertGreater, assertLess, assertStringIncludes } from "@std/assert";
import { join, toFileUrl } from "@std/path";
import type { Comparison } from "@kernlet/kernlet";
import { inScratch, kernlet } from "../support.ts";
import { mlc } from "../userland/compare/support.ts";
import { type Page, withPage } from "./support/chromium.ts";

const ASYM4 = "tests/samples/topology/qemu-asym4.numactl.txt";
const CXL3 = "tests/samples/topology/qemu-cxl3.numactl.txt";
const SCREENS = {
  "wide-light": { width: 1280 },
  "wide-dark": { width: 1280, dark: true },
  "narrow-light": { width: 360 },
  "narrow-dark": { width: 360, dark: true },
};

async function report(folder: string, args: string[]): Promise<[string, Comparison]> {
  const path = join(folder, "report.html");
  const { code, stdout, stderr } = await kernlet(["compare", ...args, "--json", "--html", path]);
  assertEquals(code, 0, stderr);
  return [toFileUrl(path).href, JSON.parse(stdout)];
}

function texts(page: Page, selector: string) {
  return page.evaluate<string[]>(
    `[...document.querySelectorAll(${JSON.stringify(selector)})].map((e) => e.textContent.trim())`,
  );
}

/** The brightness of one of the body's colours, from 0 to 255. */
async function brightness(page: Page, property: string) {
  const colour = await page.evaluate<string>(`getComputedStyle(document.body).${property}`);
  return colour.match(/\d+/g)!.slice(0, 3).reduce((sum, part) => sum + Number(part), 0) / 3;
}

async function checkEveryScreen(page: Page, url: string, name: string) {
  for (const [label, screen] of Object.entries(SCREENS)) {
    await page.open(url, screen);
    assertEquals([page.requests, page.errors], [[url], []], label);
    assertEquals(await page.evaluate("document.documentElement.scrollWidth"), screen.width, label);
    const lead = await brightness(page, "backgroundColor") - await brightness(page, "color");
    assertGreater("dark" in screen ? -lead : lead, 150, label);
    const badLabels = await page.evaluate<string[]>(`
      [...document.querySelectorAll("svg text")].filter((text) => {
        const box = text.getBoundingClientRect();
        const frame = text.closest("svg").getBoundingClientRect();
        return box.left < frame.left - 1 || box.right > frame.right + 1 ||
          Math.max(box.height, box.width) < 9;
      }).map((text) => text.textContent)`);
    assertEquals(badLabels, [], `${label}: clipped or tiny`);
    const brokenFlags = await page.evaluate<string[]>(`
      [...document.querySelectorAll(".word")].filter((word) =>
        word.textContent.startsWith("--") &&
        word.offsetHeight > 1.5 * parseFloat(getComputedStyle(word).lineHeight)
      ).map((word) => word.textContent)`);
    assertEquals(brokenFlags, [], `${label}: broken over lines`);

    const folder = Deno.env.get("SCREENSHOTS");
    if (folder) await Deno.writeFile(join(folder, `${name}-${label}.png`), await page.screenshot());
  }
}

Deno.test("the report shows what the JSON says, on any screen", () =>
  inScratch(async (folder) => {
    const [url, result] = await report(folder, ["--topology", ASYM4, "--workload", "triad"]);
    const names = result.policies.map((policy) => policy.name);
    await withPage(async (page) => {
      await checkEveryScreen(page, url, "triad");
      assertEquals(await texts(page, "#recommendation h2"), [result.recommendation.summary]);
      assertEquals(await texts(page, "#recommendation code"), [result.recommendation.command]);
      assertEquals(
        await texts(page, "#policies td.limit"),
        result.policies.map((policy) => policy.limit.name),
      );
      assertEquals(
        await texts(page, "#threads details[open] td:first-child"),
        ["thread 0", "thread 1", "thread 2", "thread 3"],
      );
      assertEquals(
        await texts(page, "#machine td:last-child"),
        await texts(page, "#threads details[open] td:first-child"),
      );
      assertEquals(await texts(page, "#traffic h3"), names);
      assertEquals(await texts(page, "#placement h3"), names);
      assertEquals(
        await texts(page, "#policies td.migrations"),
        result.policies.map((policy) => policy.migrations.toLocaleString("en-US")),
      );
      assertEquals(
        await texts(page, "#machine .value"),
        result.machine.distances.flat().map(String),
      );
      // Under first touch one thread fills the arrays, so one node has every page.
      assertEquals(await texts(page, "#placement figure:nth-child(1) path title"), ["node 0"]);
      assertEquals((await texts(page, "#placement figure:nth-child(2) path title")).length, 4);
      assertEquals((await texts(page, "#traffic figure:nth-child(1) .value")).length, 4);
      const labels = await texts(page, "svg text");
      for (const axis of ["page address", "references replayed", "from node", "cache misses"]) {
        assert(labels.includes(axis), axis);
      }
    });
  }));

Deno.test("memory of unknown speed is marked and warned of, until a calibration gives it", () =>
  inScratch(async (folder) => {
    const calibration = join(folder, "mlc.txt");
    const megabytes = [[30_000, 16_000, 12_000], [16_000, 30_000, 9000]];
    await Deno.writeTextFile(calibration, mlc([[90, 160, 250], [160, 90, 330]], megabytes));
    const args = ["--topology", CXL3, "--workload", "stencil"];
    await withPage(async (page) => {
      const [unknown] = await report(folder, args);
      await checkEveryScreen(page, unknown, "unknown");
      assertEquals((await texts(page, "#policies .guess")).length, 1);
      assertStringIncludes((await texts(page, ".warning")).join(), "speed of node 2 is unknown");

      const [known] = await report(folder, [...args, "--calibration", calibration]);
      await checkEveryScreen(page, known, "calibrated");
      assertEquals(await texts(page, ".guess, .warning"), []);
      assertStringIncludes((await texts(page, "#machine td")).join(), "250 ns, 12");
    });
  }));

Deno.test("a machine of 512 nodes gives a small report that fits a phone", () =>
  inScratch(async (folder) => {
    const trace = join(folder, "wide.csv");
    const rows = Array.from(
      { length: 4096 },
      (_, i) => `${i % 512},w,${2 ** 46 + (i % 1500) * 16384}`,
    );
    await Deno.writeTextFile(trace, ["thread,op,address", ...rows].join("\n"));
    const [url] = await report(folder, ["--topology", "origin2000:1024", "--trace", trace]);
    assertLess((await Deno.stat(new URL(url))).size, 2 ** 21);
    await withPage((page) => checkEveryScreen(page, url, "large"));
  }));

Deno.test("text from the user's files stays text", () =>
  inScratch(async (folder) => {
    const name = `<img src=x onerror="document.title='run'">&amp;`;
    const trace = join(folder, `${name}.csv`), policy = join(folder, `"><b>bold.js`);
    await Deno.writeTextFile(trace, "thread,op,address\n0,w,0x1000\n1,r,0x1000\n");
    await Deno.writeTextFile(policy, "export const placement = () => 1;");
    const maps = join(folder, "maps");
    await Deno.writeTextFile(maps, `1000-2000 rw-p 0 00:00 1 /lib/${name}`);
    const args = ["--topology", ASYM4, "--trace", trace, "--policy", policy, "--maps", maps];
    const [url] = await report(folder, args);
    await withPage(async (page) => {
      await checkEveryScreen(page, url, "names");
      assertEquals(await texts(page, "h1"), [`${name}.csv on qemu-asym4.numactl.txt`]);
      assertEquals(await texts(page, "#traffic h3"), [policy]);
      assertEquals(await texts(page, "#ranges td:last-child"), [name]);
      assertEquals(await texts(page, "img, b, script"), []);
    });
  }));
