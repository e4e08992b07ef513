/** How a row of the call table becomes a method of the C face. */
import { checkInteger, checkObject, wrongType } from "../../../kernel/base/check.ts";
import type { ErrorCode } from "../../../kernel/base/errno.ts";
import { Failure } from "../../../kernel/base/failure.ts";
import { badAddress } from "../../../kernel/memory/access.ts";
import { EXACT_TIMES, type Status } from "../../../fs/status.ts";
import { typeBits } from "../../../fs/constants.ts";
import { isPointer, StrayPointer, toAddress, toUnsignedLong } from "../../calls/c_types.ts";
import { accept, type Call } from "../../calls/call.ts";
import { convert } from "../../calls/params.ts";
import { POINTER_CALLS } from "../../calls/pointers.ts";
import { Proc } from "../../system.ts";
import { Face, type Port } from "../face.ts";

export type Method = (this: Face, ...args: unknown[]) => unknown;

/** Turns a call's result into its return value, and fills in what the caller passed for it. */
export type Deliver = (value: never) => number | Failure;

function returnCode(port: Port, _call: Call, _args: unknown[], result: unknown): number {
  if (result instanceof Failure) {
    port.errno = port.caller.kernel.dialect.errno[result.code];
    return -1;
  }
  if (result instanceof Uint8Array) return result.length;
  if (result instanceof Proc) return result.pid;
  return typeof result === "number" ? result : 0;
}

/** Fails a call whose arguments C could pass, but that no row of the table could take. */
export function refuse(face: Face, call: Call, code: ErrorCode): unknown {
  return Face.portOf(face).send(POINTER_CALLS.refused, [call.name, code], returnCode);
}

function holdsFraction(value: unknown): boolean {
  if (typeof value === "number") return !Number.isInteger(value);
  if (typeof value !== "object" || value === null || ArrayBuffer.isView(value)) return false;
  return Object.values(value).some(holdsFraction);
}

/** Converts arguments as C would, in place, and checks them. */
function acceptFromC(call: Call, args: unknown[]): unknown[] | ErrorCode {
  const { params } = call;
  try {
    for (let i = 0; i < args.length && i < params.length; i++) {
      args[i] = convert(params[i], args[i]);
    }
    return accept(call, args, true);
  } catch (error) {
    if (error instanceof StrayPointer) return "EFAULT";
    if (error instanceof RangeError && !holdsFraction(args)) return "EINVAL";
    throw error;
  }
}

export function send(face: Face, call: Call, args: unknown[], deliver?: Deliver): unknown {
  const accepted = acceptFromC(call, args);
  if (typeof accepted === "string") return refuse(face, call, accepted);
  if (deliver === undefined) return Face.portOf(face).send(call, accepted, returnCode);
  return Face.portOf(face).send(call, accepted, (port, _call, _args, result) => {
    const delivered = result instanceof Failure ? result : deliver(result as never);
    return returnCode(port, call, accepted, delivered);
  });
}

export function plain(call: Call): Method {
  return function (...args): unknown {
    return send(this, call, args);
  };
}

/** A structure is an object here, so no address is that of one. */
export function nowhere(pointer: unknown): Failure {
  return badAddress(toAddress(pointer) as number, "the call needs an object or a buffer there");
}

export type Fill<T> = (into: object, value: T) => void;

/** Puts a result in the object that was passed for it. Passing none throws the result away. */
export function deliverInto<T>(call: Call, into: unknown, fill: Fill<T>): Deliver | undefined {
  if (into === undefined) return undefined;
  if (isPointer(into)) return () => nowhere(into);
  if (!Array.isArray(into)) checkObject(`${call.name}'s result argument`, into);
  return (value) => {
    fill(into as object, value);
    return 0;
  };
}

/** A call whose result goes into the object at position `at`. */
export function filling<T>(call: Call<T>, at: number, fill: Fill<T> = Object.assign): Method {
  return function (...args): unknown {
    const into = at < args.length ? args.splice(at, 1)[0] : undefined;
    return send(this, call, args, deliverInto(call, into, fill));
  };
}

/** C has a file's type in its mode. The exact times stay out of JSON, as on the typed face. */
export function fillStatus(into: object, status: Status): void {
  Object.assign(into, status, { mode: status.mode | typeBits(status.type) });
  for (const key of EXACT_TIMES) {
    Object.defineProperty(into, key, { value: status[key], writable: true, configurable: true });
  }
}

/** A `size_t`. */
export function sizeOf(call: Call, size: unknown): number {
  return checkInteger(`${call.name}'s count`, toUnsignedLong(size), 0, 2 ** 64);
}

/** The first `size` bytes of a buffer; nothing if it is shorter than that, or only an address. */
export function within(call: Call, buffer: unknown, size: unknown): Uint8Array | undefined {
  if (buffer instanceof Uint8Array && size === buffer.length) return buffer;
  const length = sizeOf(call, size);
  if (isPointer(buffer)) return length === 0 ? new Uint8Array(0) : undefined;
  if (!(buffer instanceof Uint8Array)) {
    throw wrongType(`${call.name}'s buffer`, buffer, "a Uint8Array");
  }
  return length <= buffer.length ? buffer.subarray(0, length) : undefined;
}
