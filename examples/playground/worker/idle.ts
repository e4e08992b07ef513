/** Finding out when a script has ended. Its last line may have left timers or tasks under way. */

type Start = (handler: () => void, ms?: number) => number;

/** So long without a timer or a message, and nothing is left that could wake the script. */
const QUIET_MS = 4;

/** Starts counting. Returns the function that waits until no work is left. */
export function trackWork(): () => Promise<void> {
  const later = setTimeout;
  const timers = new Set<number>();
  let messages = 0;

  for (const [name, repeats] of [["setTimeout", false], ["setInterval", true]] as const) {
    const start: Start = Reflect.get(self, name);
    Reflect.set(self, name, (handler: (...args: unknown[]) => void, ms?: number, ...args: []) => {
      const id = start(() => {
        if (!repeats) timers.delete(id);
        messages++;
        handler(...args);
      }, ms);
      timers.add(id);
      return id;
    });
  }

  const cancel = clearTimeout;
  for (const name of ["clearTimeout", "clearInterval"]) {
    Reflect.set(self, name, (id: number) => {
      timers.delete(id);
      cancel(id);
    });
  }

  // The scheduler and the async file functions wait for their turns on message channels.
  const { postMessage } = MessagePort.prototype;
  MessagePort.prototype.postMessage = function (...args: unknown[]): void {
    messages++;
    Reflect.apply(postMessage, this, args);
  };

  return async () => {
    let seen: number;
    do {
      seen = messages;
      await new Promise((resolve) => later(resolve, QUIET_MS));
    } while (timers.size > 0 || messages !== seen);
  };
}
