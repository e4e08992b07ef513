/** The page. It holds the editor and the pictures; the library itself is in the worker. */
import type { Contents } from "../protocol.ts";
import { byId, Tabs } from "./dom.ts";
import { ScriptView } from "./script_view.ts";
import { WhatIfView } from "./what_if_view.ts";

const contents: Contents = JSON.parse(byId("contents").textContent!);
const script = new ScriptView(contents);
const views = new Tabs(byId("views"), showView);
/** It is made, and makes its first report, when its tab is first opened. */
let whatIf: WhatIfView | undefined;

function showView(): void {
  const isScript = views.selected === "script-tab";
  byId("script").hidden = !isScript;
  byId("what-if").hidden = isScript;
  if (isScript || whatIf) return;
  whatIf = new WhatIfView(contents.worker);
  whatIf.run();
}

function followAddress(): void {
  views.select("script-tab");
  showView();
  script.follow(location.hash);
}

document.addEventListener("keydown", (event) => {
  if (event.key !== "Enter" || !(event.ctrlKey || event.metaKey)) return;
  event.preventDefault();
  if (views.selected === "script-tab") script.run();
  else whatIf?.run();
});
addEventListener("hashchange", followAddress);
followAddress();
