/** Listens to a machine. While its script runs this only keeps events, and so changes nothing. */
import type { Machine, StepEvent } from "kernlet";
import { type FileTree, readFiles } from "./file_tree.ts";
import type { Steps } from "./lanes.ts";
import { type PageEvent, type PageStory, tellPages } from "./page_story.ts";

const EVENTS_MAX = 10_000;

/** The first so many events of a kind. */
class Tape<Event> {
  readonly events: Event[] = [];
  isCut = false;

  keep(event: Event): void {
    if (this.events.length < EVENTS_MAX) this.events.push(event);
    else this.isCut = true;
  }
}

/** What it gives is plain data, which can pass from a worker to a page. */
export class Recording {
  readonly #pages = new Tape<PageEvent>();
  readonly #steps = new Tape<StepEvent>();

  constructor(readonly machine: Machine) {
    machine.on("fault", (event) => this.#pages.keep(event));
    machine.on("migration", (event) => this.#pages.keep(event));
    machine.on("step", (event) => this.#steps.keep(event));
  }

  files(): FileTree {
    return readFiles(this.machine.init);
  }

  pages(): PageStory {
    return tellPages(this.machine, this.#pages.events, this.#pages.isCut);
  }

  steps(): Steps {
    return { steps: [...this.#steps.events], isCut: this.#steps.isCut };
  }
}
