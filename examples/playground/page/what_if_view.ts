/** The what-if tab: a machine and a program go in, and `kernlet compare`'s report comes out. */
import type { Message, WhatIfJob } from "../protocol.ts";
import { byId, offerStop, showStatus, type State } from "./dom.ts";
import { Runner } from "./runner.ts";

type Workload = Exclude<WhatIfJob["program"], File>;

const OWN_TRACE = "a trace of your own";
const PROGRAMS: Readonly<Record<Workload | typeof OWN_TRACE, string>> = {
  "triad": "a[i] = b[i] + k * c[i], on arrays that one thread has filled.",
  "triad-parallel": "a[i] = b[i] + k * c[i], where each thread fills its own part.",
  "stencil": "Sweeps over a grid in bands of rows, each filled by its own thread.",
  "producer-consumer": "Each thread fills a buffer that the next thread reads.",
  "random": "Lookups all over a table that one thread has filled.",
  [OWN_TRACE]: "From Valgrind's lackey or perf, or a CSV of thread,op,address. It is not uploaded.",
};

const TWO_SOCKETS = `available: 2 nodes (0-1)
node 0 cpus: 0 1 2 3
node 0 size: 32768 MB
node 1 cpus: 4 5 6 7
node 1 size: 32768 MB
node distances:
node   0   1
  0:  10  21
  1:  21  10`;

export class WhatIfView {
  readonly #form = byId<HTMLFormElement>("question");
  readonly #topology = byId<HTMLTextAreaElement>("topology");
  readonly #workload = byId<HTMLSelectElement>("workload");
  readonly #threads = byId<HTMLInputElement>("threads");
  readonly #trace = byId<HTMLInputElement>("trace");
  readonly #report = byId<HTMLIFrameElement>("report");
  readonly #runner: Runner;

  constructor(worker: string) {
    this.#runner = new Runner(worker);
    this.#topology.value ||= TWO_SOCKETS;
    this.#workload.append(...Object.keys(PROGRAMS).map((name) => new Option(name)));
    this.#workload.addEventListener("change", () => this.#describeProgram());
    this.#form.addEventListener("submit", (event) => {
      event.preventDefault();
      this.#compare();
    });
    byId("abandon").addEventListener("click", () => this.#enter("stopped", "Stopped"));
    this.#describeProgram();
  }

  run(): void {
    this.#form.requestSubmit();
  }

  #describeProgram(): void {
    const name = this.#workload.value as keyof typeof PROGRAMS;
    const isTrace = name === OWN_TRACE;
    byId("workload-help").textContent = PROGRAMS[name];
    byId("threads-field").hidden = this.#threads.disabled = isTrace;
    byId("trace-field").hidden = !isTrace;
    this.#trace.required = isTrace;
  }

  #compare(): void {
    const { value } = this.#workload;
    this.#runner.start({
      kind: "what-if",
      topology: this.#topology.value,
      program: value === OWN_TRACE ? this.#trace.files![0] : value as Workload,
      threads: this.#threads.value === "" ? undefined : this.#threads.valueAsNumber,
    }, (message) => this.#hear(message));
    this.#enter("running", "Replaying…");
  }

  #enter(state: State, status: string): void {
    if (state !== "running") this.#runner.stop();
    showStatus(byId("progress"), state, status);
    offerStop(byId("abandon"), byId("compare"), state === "running");
    this.#report.hidden = state !== "finished";
    byId("refusal").hidden = state !== "failed";
    byId("no-report").hidden = state === "finished" || state === "failed";
    byId("no-report").textContent = state === "running" ? status : "Press Compare for a report.";
  }

  #hear(message: Message): void {
    if (message.kind === "progress") {
      const millions = (message.references / 1e6).toFixed(1);
      byId("no-report").textContent = `Replaying… ${millions} million references so far`;
    } else if (message.kind === "failed") {
      byId("refusal").textContent = message.fault.message;
      this.#enter("failed", "Failed");
    } else if (message.kind === "report") {
      // Without a base, the report's links to its own sections would load this page in the frame.
      this.#report.srcdoc = message.html.replace("<head>", '<head><base href="about:srcdoc">');
      this.#enter("finished", "Finished");
    }
  }
}
