// The playground, as a reader uses it.
import type { Page } from "./chromium.ts";

export const element = (id: string) => `document.getElementById("${id}")`;

export class Reader {
  constructor(readonly tab: Page, readonly url: string) {}

  async open(fragment = "") {
    await this.tab.open("about:blank");
    await this.tab.open(this.url + fragment);
    await this.tab.until(`${element("status")}.dataset.state`);
  }

  get<T = string>(id: string, property = "textContent") {
    return this.tab.evaluate<T>(`${element(id)}.${property}`);
  }

  /** The text of each element that a selector finds. */
  all(selector: string) {
    const found = `[...document.querySelectorAll(${JSON.stringify(selector)})]`;
    return this.tab.evaluate<string[]>(`${found}.map((each) => each.textContent)`);
  }

  click(id: string) {
    return this.get(id, "click()");
  }

  async set(id: string, value: string) {
    await this.get(id, `value = ${JSON.stringify(value)}`);
    await this.get(id, `dispatchEvent(new Event("change"))`);
  }

  async ended() {
    await this.tab.until(`!${element("picture")}.textContent.includes("when the script ends")`);
  }

  async pick(file: string) {
    await this.set("tutorials", file);
    await this.ended();
  }

  async type(text: string) {
    await this.tab.evaluate(`document.querySelector(".cm-content").focus()`);
    await this.tab.press("a", { control: true });
    await this.tab.send("Input.insertText", { text });
  }

  async start(script: string) {
    await this.type(script);
    await this.tab.press("Enter", { control: true });
  }

  async run(script: string) {
    await this.start(script);
    await this.ended();
    return await this.get("output");
  }

  async compare() {
    await this.click("compare");
    await this.tab.until(`${element("progress")}.dataset.state !== "running"`);
  }
}
