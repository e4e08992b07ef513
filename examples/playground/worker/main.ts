/** The worker. It holds the whole library, and does the one job that the page sends. */
import type { Job } from "../protocol.ts";
import { runScript } from "./script.ts";
import { runWhatIf } from "./what_if.ts";

addEventListener("message", (event) => {
  const job = (event as MessageEvent<Job>).data;
  if (job.kind === "script") runScript(job);
  else runWhatIf(job);
}, { once: true });
