/** Device drivers. A node holds only numbers; opening it finds the driver that claims them. */
import {
  checkFunction,
  checkInteger,
  checkObject,
  checkOneOf,
  wrongType,
} from "../kernel/base/check.ts";
import { type ErrorCode, isErrorCode } from "../kernel/base/errno.ts";
import { cause, Failure, type Result } from "../kernel/base/failure.ts";
import { major, MAJOR_MAX, minor, MINOR_MAX } from "./constants.ts";
import type { OpenFile } from "./open_file.ts";
import { type Inode, type Special, typeName } from "./inode.ts";
import type { FsProcess } from "./vfs.ts";

/** One opening of a device, as its driver sees it. The same object comes with each of its calls. */
export interface DeviceFile {
  /** Which of the driver's units was opened. */
  readonly minor: number;
  /** The flags given to `open`. */
  readonly flags: number;
  /** The process that opened it. */
  readonly pid: number;
}

/**
 * A device driver. A method refuses by returning an error's name, such as `"EIO"`. Without `read`
 * or `write`, that call is EINVAL. Methods run inside the kernel, and so may make no system call.
 */
export interface Driver {
  /** The kind of node that reaches it. Default `"chr"`. */
  readonly type?: "chr" | "blk";
  /** The major number that it claims. */
  readonly major: number;
  /** The one minor number that it claims. Default: all. */
  readonly minor?: number;
  /** Called by each open. */
  open?(file: DeviceFile): ErrorCode | void;
  /** Returns up to `count` bytes; none means the end. */
  read?(count: number, offset: number, file: DeviceFile): Uint8Array | ErrorCode;
  /** Returns how many of the bytes it took. */
  write?(bytes: Uint8Array, offset: number, file: DeviceFile): number | ErrorCode;
  /** Called when the last descriptor for one opening is closed. */
  close?(file: DeviceFile): void;
}

const zeros = (count: number): Uint8Array => new Uint8Array(count);
const swallow = (bytes: Uint8Array): number => bytes.length;

const ZERO: Driver = { major: 1, minor: 5, read: zeros, write: swallow };

/** null, zero and full, at Linux's numbers in every dialect. */
const BUILT_IN: readonly Driver[] = [
  { major: 1, minor: 3, read: () => zeros(0), write: swallow },
  ZERO,
  { major: 1, minor: 7, read: zeros, write: () => "ENOSPC" },
];

function numbers(inode: Inode): string {
  const { device } = inode as Special;
  return `${major(device)}:${minor(device)}`;
}

const noDriver = cause(
  "ENXIO",
  "no-driver",
  (inode: Inode) => `it is ${typeName(inode.type)}, ${numbers(inode)}, which no driver claims`,
);

function refusal(code: ErrorCode, inode: Inode): Failure {
  return new Failure(
    code,
    "driver-refused",
    () => `the driver of device ${numbers(inode)} refused`,
  );
}

export function checkDriver(field: string, value: unknown): Driver {
  const driver = checkObject(field, value);
  checkOneOf(`${field}.type`, driver.type ?? "chr", ["chr", "blk"]);
  checkInteger(`${field}.major`, driver.major, 0, MAJOR_MAX);
  checkInteger(`${field}.minor`, driver.minor ?? 0, 0, MINOR_MAX);
  for (const method of ["open", "read", "write", "close"]) {
    if (driver[method] !== undefined) checkFunction(`${field}.${method}`, driver[method]);
  }
  return value as Driver;
}

export class Drivers {
  readonly #drivers = [...BUILT_IN];
  #thrown: { readonly error: unknown } | undefined;

  /** Throws what a driver's close threw. That waits for the end of a call that cannot go back. */
  rethrow(): void {
    const thrown = this.#thrown;
    if (thrown === undefined) return;
    this.#thrown = undefined;
    throw thrown.error;
  }

  /** Where claims overlap, the later driver wins. */
  add(driver: Driver): void {
    this.#drivers.push(driver);
  }

  /** Joins an open device node to its driver. */
  open(caller: FsProcess, file: OpenFile): Failure | void {
    const inode = file.inode as Special;
    const unit = minor(inode.device);
    const driver = this.#drivers.findLast((claim) =>
      (claim.type ?? "chr") === inode.type && claim.major === major(inode.device) &&
      (claim.minor ?? unit) === unit
    );
    if (driver === undefined) return noDriver(inode);
    const handle = { minor: unit, flags: file.flags, pid: caller.pid };
    const answer = driver.open?.(handle);
    if (isErrorCode(answer)) return refusal(answer, inode);
    if (typeof answer === "string") {
      throw wrongType("the result of the driver's open", answer, "nothing or an error's name");
    }

    file.channel = {
      seekable: true,
      endless: BUILT_IN.includes(driver),
      mapsZeros: driver === ZERO,
      read(count, offset): Result<Uint8Array> {
        const bytes = driver.read ? driver.read(count, offset, handle) : "EINVAL";
        if (isErrorCode(bytes)) return refusal(bytes, inode);
        if (bytes instanceof Uint8Array) return new Uint8Array(bytes.subarray(0, count));
        throw wrongType(
          "the result of the driver's read",
          bytes,
          "a Uint8Array or an error's name",
        );
      },
      write(bytes, offset): Result<number> {
        const taken = driver.write ? driver.write(new Uint8Array(bytes), offset, handle) : "EINVAL";
        if (isErrorCode(taken)) return refusal(taken, inode);
        return checkInteger("the result of the driver's write", taken, 0, bytes.length);
      },
      close: (): void => {
        try {
          driver.close?.(handle);
        } catch (error) {
          this.#thrown ??= { error };
        }
      },
    };
  }
}
