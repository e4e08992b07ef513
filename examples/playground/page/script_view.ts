/** The script tab: picking, editing, running and sharing a script. */
import { formatNs } from "../../../kernel/base/units.ts";
import type { Contents, Fault, Message } from "../protocol.ts";
import { byId, offerStop, showStatus, type State, textElement } from "./dom.ts";
import { Editor } from "./editor.ts";
import { Gallery } from "./gallery.ts";
import { fragmentOf, targetOf } from "./link.ts";
import { Runner } from "./runner.ts";
import { Shelf } from "./shelf.ts";

function notify(text: string): void {
  byId("notice").textContent = text;
}

/** A sentence wraps. Text that is set in columns scrolls, since wrapping would break them up. */
function print(text: string, isError: boolean): void {
  const span = textElement("span", isError ? "error" : "", text);
  span.classList.toggle("columns", /\S {2,}\S/.test(text));
  byId("output").append(span);
}

export class ScriptView {
  readonly #gallery = new Gallery();
  readonly #editor = new Editor(byId("editor"), () => this.#noteEdit());
  readonly #runner: Runner;
  readonly #shelf: Shelf;
  #fault: Fault | undefined;
  #startMs = 0;

  constructor({ tutorials, leftOut, worker }: Contents) {
    this.#runner = new Runner(worker);
    this.#shelf = new Shelf(byId("tutorials"), tutorials);
    if (leftOut.length > 0) {
      const titles = new Intl.ListFormat("en").format(leftOut.map((title) => `“${title}”`));
      byId("left-out").textContent = `Not listed, since node:fs needs Deno or Node: ${titles}.`;
    }
    byId("tutorials").addEventListener("change", () => {
      history.replaceState(
        null,
        "",
        this.#shelf.isLinked ? "#" : `#tutorial=${this.#shelf.current.file}`,
      );
      this.#open();
    });
    byId("run").addEventListener("click", () => this.run());
    byId("stop").addEventListener("click", () => this.#stop());
    byId("share").addEventListener("click", () => this.#share());
    byId("reset").addEventListener("click", () => this.#editor.replace(this.#shelf.current.source));
    byId("fault-line").addEventListener("click", () => this.#editor.goTo(this.#fault!.line!));
  }

  /** Opens what the page's address names. If that is nothing, the current tutorial. */
  async follow(fragment: string): Promise<void> {
    try {
      const target = await targetOf(fragment);
      if (target && "script" in target) this.#shelf.pickLinked(target.script);
      else if (target && !this.#shelf.pick(target.tutorial)) {
        throw new Error("it names no tutorial here");
      }
      this.#open();
    } catch (error) {
      this.#open();
      notify(`Cannot open the link: ${(error as Error).message}.`);
    }
  }

  run(): void {
    const { current: { file }, text: source } = this.#shelf;
    this.#runner.start({ kind: "script", file, source }, (message) => this.#hear(message));
    this.#startMs = performance.now();
    this.#clear("running", "Running…");
    this.#gallery.clear("The pictures come when the script ends.");
  }

  /** Only a tutorial as it was built runs unasked. */
  #open(): void {
    const { isEdited, isLinked, text } = this.#shelf;
    if (isEdited || isLinked) {
      this.#runner.stop();
      this.#clear("waiting", "Not run yet");
      this.#gallery.clear("Press Run to see what the script does.");
    } else {
      this.run();
    }
    this.#editor.open(text);
    this.#gallery.forgetChoice();
    byId("reset").hidden = !isEdited;
    if (isLinked) notify("This script came from a link. Read it, then press Run.");
  }

  #noteEdit(): void {
    this.#shelf.text = this.#editor.text;
    byId("reset").hidden = !this.#shelf.isEdited;
  }

  #clear(state: State, status: string): void {
    notify("");
    byId("output").replaceChildren();
    this.#showFault(undefined);
    this.#enter(state, status);
  }

  #enter(state: State, status: string): void {
    showStatus(byId("status"), state, status);
    offerStop(byId("stop"), byId("run"), state === "running");
  }

  #stop(): void {
    this.#runner.stop();
    this.#enter("stopped", "Stopped");
    this.#gallery.clear("The script was stopped, and its machines with it.");
  }

  #hear(message: Message): void {
    if (message.kind === "output") {
      print(message.text, message.isError);
    } else if (message.kind === "failed") {
      this.#showFault(message.fault);
      this.#enter("failed", "Failed");
    } else if (message.kind === "finished") {
      const time = formatNs(1e6 * (performance.now() - this.#startMs));
      if (this.#fault) this.#runner.stop();
      else this.#enter("finished", `Finished in ${time}`);
      this.#gallery.show(message.portraits);
    }
  }

  #showFault(fault: Fault | undefined): void {
    this.#fault = fault;
    this.#editor.markFailure(fault?.line);
    byId("fault").hidden = fault === undefined;
    if (fault === undefined) return;
    byId("fault-message").textContent = fault.message;
    byId("fault-line").textContent = `Line ${fault.line}`;
    byId("fault-line").hidden = fault.line === undefined;
    byId("printed").scrollTo(0, byId("printed").scrollHeight);
  }

  async #share(): Promise<void> {
    const { current, isEdited, isLinked, text } = this.#shelf;
    try {
      const target = isEdited || isLinked ? { script: text } : { tutorial: current.file };
      history.replaceState(null, "", await fragmentOf(target));
    } catch (error) {
      return notify(`Cannot make a link: ${(error as Error).message}.`);
    }
    try {
      await navigator.clipboard.writeText(location.href);
      notify("The link is copied.");
    } catch {
      notify("The link is in the address bar. The browser would not copy it.");
    }
  }
}
