/**
 * How a table of calls becomes an object with methods. A method checks its arguments and hands
 * the call to a port. The port decides when it runs: at once, in a task, or up to a step.
 */
import { Failure } from "../../kernel/base/failure.ts";
import { giveView } from "../../kernel/base/view.ts";
import { reportOf } from "../../numa/irix/migrate.ts";
import { accept, type Call, describeTarget } from "../calls/call.ts";
import { perform } from "../calls/gate.ts";
import type { Proc } from "../system.ts";
import { SyscallError } from "./error.ts";

/** Turns a call's result or failure into what its face returns or throws. */
export type Finish = (port: Port, call: Call, args: unknown[], result: unknown) => unknown;

export interface Port {
  readonly caller: Proc;
  /** The C face's. */
  errno: number;
  send(call: Call, args: unknown[], finish: Finish): unknown;
}

/** The port of a plain script. */
export class DirectPort implements Port {
  errno = 0;

  constructor(readonly caller: Proc) {}

  send(call: Call, args: unknown[], finish: Finish): unknown {
    const { caller } = this;
    const { scheduler } = caller.system;
    if (scheduler.running) scheduler.intrude();
    const result = perform(caller, call, args);
    try {
      return finish(this, call, args, result);
    } finally {
      // An inspection may come from inside the kernel, where listeners must not run.
      if (call.kind !== "inspection") caller.kernel.events.deliver();
    }
  }
}

/** An object whose methods are calls. Its port is private, so no kernel state shows through it. */
export class Face {
  readonly #port: Port;

  constructor(port: Port) {
    this.#port = port;
  }

  /** The port of the face that a method was called on. */
  static portOf(face: unknown): Port {
    try {
      return (face as Face).#port;
    } catch {
      throw new TypeError(
        "Cannot make a call apart from its object: write fs.mkdir(…), not mkdir(…)",
      );
    }
  }

  static {
    giveView(this, (face) => {
      const { pid } = face.#port.caller, names = Object.keys(Object.getPrototypeOf(face));
      return `calls of process ${pid}: ${names.join(", ")}`;
    });
  }
}

/** A class of faces that have these methods. */
export function faceClass(methods: object): typeof Face {
  class Calls extends Face {}
  Object.defineProperties(Calls.prototype, Object.getOwnPropertyDescriptors(methods));
  return Calls;
}

export function throwOnFailure(
  { caller }: Port,
  call: Call,
  args: unknown[],
  result: unknown,
): unknown {
  if (!(result instanceof Failure)) return result;
  const { code, reason } = result, errno = caller.kernel.dialect.errno[code];
  const message = `${describeTarget(call, args)}: ${code}: ${result.explain()}`;
  throw new SyscallError(message, {
    code,
    errno,
    syscall: call.name,
    reason,
    report: reportOf(result),
  });
}

/** The typed face's methods for a table. */
export function typedMethods(
  table: Readonly<Record<string, Call>>,
  finish: Finish = throwOnFailure,
): object {
  const methods = Object.entries(table).map((
    [name, call],
  ) => [name, function (this: Face, ...args: unknown[]): unknown {
    return Face.portOf(this).send(
      call,
      accept(call, call.fromTyped ? call.fromTyped(args) : args, false),
      finish,
    );
  }]);
  return Object.fromEntries(methods);
}
