/** Gives each job a new worker, so that no run sees another's state and any run can be ended. */
import type { Job, Message } from "../protocol.ts";

export class Runner {
  readonly #url: string;
  #worker: Worker | undefined;
  /** It loads the library ahead of the next job. */
  #spare: Worker | undefined;

  constructor(code: string) {
    this.#url = URL.createObjectURL(new Blob([code], { type: "text/javascript" }));
  }

  /** Ends the job before, if that still runs. */
  start(job: Job, listen: (message: Message) => void): void {
    this.stop();
    const worker = this.#worker = this.#spare ?? new Worker(this.#url);
    this.#spare = undefined;
    worker.onmessage = ({ data }: MessageEvent<Message>) => {
      if (worker !== this.#worker) return;
      listen(data);
      if (data.kind === "finished") this.#spare ??= new Worker(this.#url);
    };
    worker.onerror = ({ message = "The worker could not start" }) => {
      listen({ kind: "failed", fault: { message, line: undefined } });
    };
    worker.postMessage(job);
  }

  stop(): void {
    this.#worker?.terminate();
    this.#worker = undefined;
  }
}
