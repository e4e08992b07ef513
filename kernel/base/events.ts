/**
 * Events. A site tests one flag before it builds an event, so they cost nothing unless someone
 * listens. They are delivered once the kernel is between steps, so a listener may make calls.
 */
import type { ErrorCode } from "./errno.ts";
import type { Reason } from "./reason.ts";

/** A system call has returned. */
export interface CallEvent {
  /** Tells the events apart. */
  readonly type: "call";
  /** The simulated time. */
  readonly timeNs: number;
  /** The caller. */
  readonly pid: number;
  /** The manual's name for the call. */
  readonly call: string;
  /** The call and its answer, on one line. */
  readonly text: string;
  /** The error, if it failed. */
  readonly code?: ErrorCode;
  /** The cause of the error. */
  readonly reason?: Reason;
}

/** A page fault has been served. */
export interface FaultEvent {
  /** Tells the events apart. */
  readonly type: "fault";
  /** The simulated time. */
  readonly timeNs: number;
  /** The process that faulted. */
  readonly pid: number;
  /** The start of the page. */
  readonly address: number;
  /** A new page, an existing one mapped, a copy on write, or a read from swap. */
  readonly kind: "zero" | "map" | "copy" | "swap-in";
  /** Where the page now is; `null` for Linux's page of zeros. */
  readonly node: number | null;
}

/** A lock was taken, given up, or found taken. */
export interface LockEvent {
  /** Tells the events apart. */
  readonly type: "lock";
  /** The simulated time. */
  readonly timeNs: number;
  /** What happened. */
  readonly action: "acquire" | "release" | "wait";
  /** The lock, in words. */
  readonly lock: string;
  /** The task that did it. */
  readonly task: string;
}

/** A page has moved to another node. */
export interface MigrationEvent {
  /** Tells the events apart. */
  readonly type: "migration";
  /** The simulated time. */
  readonly timeNs: number;
  /** The process whose page it is. */
  readonly pid: number;
  /** The start of the page. */
  readonly address: number;
  /** The node that it left. */
  readonly from: number;
  /** The node that it reached. */
  readonly to: number;
  /** Whether a policy moved it, not a call. */
  readonly automatic: boolean;
}

/** A task has taken a step. There is one for each line of a run's timeline. */
export interface StepEvent {
  /** Tells the events apart. */
  readonly type: "step";
  /** The simulated time. */
  readonly timeNs: number;
  /** The name that the task was spawned with; empty for a power cut between calls. */
  readonly task: string;
  /** What it did. */
  readonly text: string;
}

/** Anything that `machine.on` can report. */
export type MachineEvent = CallEvent | FaultEvent | LockEvent | MigrationEvent | StepEvent;

type EventType = MachineEvent["type"];

export const EVENT_TYPES: readonly EventType[] = ["call", "fault", "lock", "migration", "step"];

export class Events {
  // Whether anyone listens for each type.
  call = false;
  fault = false;
  lock = false;
  migration = false;
  step = false;

  #listeners: readonly { type: EventType; listener: (event: MachineEvent) => void }[] = [];
  #queue: MachineEvent[] = [];
  #delivering = false;

  /** Adds a listener, and returns the function that removes it. */
  listen(type: EventType, listener: (event: MachineEvent) => void): () => void {
    const entry = { type, listener };
    this.#listeners = [...this.#listeners, entry];
    this[type] = true;
    return () => {
      this.#listeners = this.#listeners.filter((other) => other !== entry);
      this[type] = this.#listeners.some((other) => other.type === type);
    };
  }

  post(event: MachineEvent): void {
    this.#queue.push(event);
  }

  deliver(): void {
    if (this.#queue.length === 0 || this.#delivering) return;
    this.#delivering = true;
    try {
      // The calls that listeners make add to the queue as it is read, which keeps the order.
      for (const event of this.#queue) {
        for (const { type, listener } of this.#listeners) if (type === event.type) listener(event);
      }
    } finally {
      this.#queue = [];
      this.#delivering = false;
    }
  }
}
