/** The scripts that can be picked, and the reader's edits, which last as long as the tab. */
import type { Tutorial } from "../protocol.ts";

const LINKED_FILE = "script.ts";

/** A browser may refuse storage. Edits then last until the page is left. */
function withStorage<T>(use: (storage: Storage) => T): T | undefined {
  try {
    return use(sessionStorage);
  } catch {
    return undefined;
  }
}

export class Shelf {
  readonly #scripts: Tutorial[];
  readonly #list: HTMLSelectElement;
  readonly #drafts = new Map<string, string>();

  constructor(list: HTMLSelectElement, tutorials: readonly Tutorial[]) {
    this.#scripts = [...tutorials];
    this.#list = list;
    list.append(...tutorials.map(({ title, file }) => new Option(title, file)));
  }

  get current(): Tutorial {
    return this.#scripts[this.#list.selectedIndex];
  }

  /** The current script, with any edits. */
  get text(): string {
    const { source } = this.current;
    // A draft is kept under the text that it began as, so a new link or build never gets another's.
    return this.#drafts.get(source) ?? withStorage((storage) => storage.getItem(source)) ?? source;
  }

  set text(text: string) {
    const { source } = this.current;
    this.#drafts.set(source, text);
    withStorage((storage) => storage.setItem(source, text));
  }

  get isLinked(): boolean {
    return this.current.file === LINKED_FILE;
  }

  get isEdited(): boolean {
    return this.text !== this.current.source;
  }

  /** Says whether there is such a script. */
  pick(file: string): boolean {
    const index = this.#scripts.findIndex((script) => script.file === file);
    if (index >= 0) this.#list.selectedIndex = index;
    return index >= 0;
  }

  pickLinked(source: string): void {
    const linked = { file: LINKED_FILE, title: "A script from a link", source };
    if (!this.pick(LINKED_FILE)) this.#list.append(new Option(linked.title, linked.file));
    this.#list.value = LINKED_FILE;
    this.#scripts[this.#list.selectedIndex] = linked;
  }
}
