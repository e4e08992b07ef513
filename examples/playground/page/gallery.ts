/** The pictures of what a script did: a choice of machine and of picture, and a slider for time. */
import { formatNs } from "../../../kernel/base/units.ts";
import { drawFiles } from "../pictures/files.ts";
import { drawLanes } from "../pictures/lanes.ts";
import { drawPages } from "../pictures/pages.ts";
import type { Portrait } from "../protocol.ts";
import { byId, Tabs, textElement } from "./dom.ts";

interface Kind {
  /** How many things there are to see. */
  count(portrait: Portrait): number;
  /** One for each place of the slider. */
  captions(portrait: Portrait): string[];
  draw(portrait: Portrait, width: number, step: number): string;
  /** What is said in place of a picture of nothing. */
  readonly absence?: string;
}

/** By their tabs' ids. */
const KINDS: Readonly<Record<string, Kind>> = {
  files: {
    count: ({ files }) => files.rows.length - 1,
    captions: () => [],
    draw: ({ files }, width) => drawFiles(files, width),
  },
  pages: {
    count: ({ pages }) => pages.addresses.length,
    captions: ({ pages }) =>
      pages.moments.map(({ timeNs, caption }) => `${formatNs(timeNs)}: ${caption}`),
    draw: ({ pages }, width, step) => drawPages(pages, width, step),
    absence: "No page was touched. Try memory.touch() on one of a process's maps.",
  },
  tasks: {
    count: ({ tasks }) => new Set(tasks.steps.map(({ task }) => task).filter(Boolean)).size,
    captions: ({ tasks }) => tasks.steps.map(({ task, text }) => task ? `${task}: ${text}` : text),
    draw: ({ tasks }, width, step) => drawLanes(tasks, width, step),
    absence: "No task ran. Start some with process.spawn(), and await machine.run().",
  },
};

const WIDTH_MIN = 280;

export class Gallery {
  readonly #picture = byId("picture");
  readonly #machines = byId<HTMLSelectElement>("machines");
  readonly #slider = byId<HTMLInputElement>("step");
  readonly #tabs = new Tabs(byId("pictures"), () => {
    this.#isChosen = true;
    this.#choose();
  });
  #portraits: readonly Portrait[] = [];
  #captions: readonly string[] = [];
  /** The reader has picked a picture of this script, so the next run keeps to it. */
  #isChosen = false;
  #width = 0;

  constructor() {
    this.#machines.addEventListener("change", () => this.#choose());
    this.#slider.addEventListener("input", () => {
      this.#draw();
      this.#followStep();
    });
    this.#picture.addEventListener("scroll", () => this.#pinHeading());
    new ResizeObserver(() => {
      const { clientWidth } = this.#picture;
      if (clientWidth > 0 && clientWidth !== this.#width) this.#draw();
    }).observe(this.#picture);
  }

  get #portrait(): Portrait | undefined {
    return this.#portraits[this.#machines.selectedIndex];
  }

  /** Another script has been opened. */
  forgetChoice(): void {
    this.#isChosen = false;
  }

  /** Shows a remark in place of any picture. */
  clear(remark: string): void {
    this.#portraits = [];
    this.#machines.hidden = byId("stepper").hidden = true;
    for (const tab of this.#tabs.all) delete tab.dataset.count;
    this.#say(remark);
  }

  show(portraits: readonly Portrait[]): void {
    const last = portraits.at(-1);
    byId("gallery").hidden = last === undefined;
    if (last === undefined) return this.clear("");
    this.#portraits = portraits;
    this.#machines.replaceChildren(
      ...portraits.map(({ number }) => new Option(`Machine ${number}`)),
    );
    this.#machines.selectedIndex = portraits.length - 1;
    this.#machines.hidden = portraits.length === 1;
    const richest = Object.keys(KINDS).findLast((id) => KINDS[id].count(last) > 0);
    if (!this.#isChosen) this.#tabs.select(richest ?? "files");
    this.#choose();
  }

  #say(remark: string): void {
    this.#picture.replaceChildren(textElement("p", "empty", remark));
  }

  /** Turns to the selected machine and picture, at its last step. */
  #choose(): void {
    const portrait = this.#portrait;
    if (portrait === undefined) return;
    for (const tab of this.#tabs.all) {
      const count = KINDS[tab.id].count(portrait);
      if (count > 0) tab.dataset.count = String(count);
      else delete tab.dataset.count;
    }
    this.#captions = KINDS[this.#tabs.selected].captions(portrait);
    this.#slider.max = String(this.#captions.length);
    this.#slider.value = this.#slider.max;
    byId("stepper").hidden = this.#captions.length === 0;
    this.#draw();
    this.#picture.scrollTo(0, 0);
    this.#followStep();
  }

  #draw(): void {
    const portrait = this.#portrait;
    if (portrait === undefined) return;
    const kind = KINDS[this.#tabs.selected];
    if (kind.absence && kind.count(portrait) === 0) return this.#say(kind.absence);

    const step = this.#slider.valueAsNumber - 1;
    const caption = this.#captions[step] ?? "";
    const place = `${step + 1} of ${this.#captions.length}`;
    byId("caption").textContent = byId("caption").title = caption;
    byId("step-count").textContent = place;
    this.#slider.setAttribute("aria-valuetext", `${place}. ${caption}`);
    this.#width = this.#picture.clientWidth;
    // A picture escapes all the text that it is given.
    this.#picture.innerHTML = kind.draw(portrait, Math.max(this.#width, WIDTH_MIN), step);
    this.#pinHeading();
  }

  /** Keeps the names of the lanes in sight. */
  #pinHeading(): void {
    const heading = this.#picture.querySelector(".heading");
    heading?.setAttribute("transform", `translate(0 ${this.#picture.scrollTop})`);
  }

  /** Scrolls the picture to its marked step. `scrollIntoView` would move the page as well. */
  #followStep(): void {
    const step = this.#picture.querySelector(".now .card")?.getBoundingClientRect();
    if (step === undefined) return;
    const frame = this.#picture.getBoundingClientRect();
    const past = (start: number, end: number): number => Math.min(start, Math.max(end, 0));
    this.#picture.scrollBy(
      past(step.left - frame.left - 80, step.right - frame.right + 16),
      past(step.top - frame.top - 48, step.bottom - frame.bottom + 16),
    );
  }
}
