/// <reference lib="dom" />
/** Small helpers for index.html's elements. */

export function byId<Kind extends HTMLElement = HTMLElement>(id: string): Kind {
  const found = document.getElementById(id);
  if (found === null) throw new Error(`Cannot find #${id} in the page`);
  return found as Kind;
}

export function textElement(tag: string, className: string, text: string): HTMLElement {
  return Object.assign(document.createElement(tag), { className, textContent: text });
}

export type State = "waiting" | "running" | "finished" | "failed" | "stopped";

export function showStatus(element: HTMLElement, state: State, text: string): void {
  element.dataset.state = state;
  element.textContent = text;
}

/** Enables Stop while a job runs. A disabled button loses the focus, so that goes back to Run. */
export function offerStop(stop: HTMLButtonElement, run: HTMLElement, isRunning: boolean): void {
  if (!isRunning && document.activeElement === stop) run.focus();
  stop.disabled = !isRunning;
}

/** A list of tabs that works by mouse, and by the arrow keys, Home and End. */
export class Tabs {
  readonly all: readonly HTMLElement[];
  /** The id of the one that is selected. */
  selected = "";

  constructor(list: HTMLElement, onChoice: () => void) {
    const all = this.all = Array.from(list.querySelectorAll<HTMLElement>("[role=tab]"));
    const choose = (tab: HTMLElement): void => {
      this.select(tab.id);
      tab.focus();
      onChoice();
    };
    for (const [i, tab] of all.entries()) {
      const keys: Record<string, number> = {
        ArrowLeft: i - 1,
        ArrowRight: i + 1,
        Home: 0,
        End: -1,
      };
      tab.addEventListener("click", () => choose(tab));
      tab.addEventListener("keydown", (event) => {
        if (!(event.key in keys) || event.altKey) return;
        event.preventDefault();
        choose(all.at(keys[event.key] % all.length)!);
      });
    }
    this.select(all[0].id);
  }

  select(id: string): void {
    this.selected = id;
    for (const tab of this.all) {
      tab.setAttribute("aria-selected", String(tab.id === id));
      tab.tabIndex = tab.id === id ? 0 : -1;
    }
  }
}
