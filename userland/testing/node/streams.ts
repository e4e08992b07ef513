/**
 * Read and write streams. The runtime's own classes do all their I/O through the functions in the
 * `fs` option, so these are those classes with that option filled in.
 */
import type fs from "node:fs";
import type { EventEmitter } from "node:events";
import { hostFs } from "../intercept/host.ts";
import { type Callback, checkOptions, type Options } from "./checks.ts";
import { notImplemented } from "./errors.ts";

/** They are plain functions: graceful-fs, for one, applies them to an object of its own. */
export type StreamClass<Stream> = {
  new (path: unknown, options?: unknown): Stream;
  (this: unknown, path: unknown, options?: unknown): Stream;
  prototype: object;
};

export const HostReadStream = hostFs.ReadStream as unknown as StreamClass<fs.ReadStream>;
export const HostWriteStream = hostFs.WriteStream as unknown as StreamClass<fs.WriteStream>;

/** Marks our `FileHandle`, which the runtime's streams do not know. */
export const IS_HANDLE: unique symbol = Symbol("FileHandle");

interface Handle extends EventEmitter {
  readonly fd: number;
  read(...args: unknown[]): Promise<{ bytesRead: number }>;
  write(...args: unknown[]): Promise<{ bytesWritten: number }>;
  writev(...args: unknown[]): Promise<{ bytesWritten: number }>;
  sync(): Promise<void>;
  close(): Promise<void>;
}

function isHandle(value: unknown): value is Handle {
  return typeof value === "object" && value !== null && IS_HANDLE in value;
}

/** A function for the `fs` option, out of one of a handle's methods. */
function throughHandle(method: (...args: unknown[]) => Promise<unknown>): Callback {
  return (_fd, ...args) => {
    const callback = args.pop() as Callback;
    method(...args).then((count) => callback(null, count, args[0]), callback);
  };
}

function functionsOf(handle: Handle): Options {
  return {
    read: throughHandle(async (...args) => (await handle.read(...args)).bytesRead),
    write: throughHandle(async (...args) => (await handle.write(...args)).bytesWritten),
    writev: throughHandle(async (...args) => (await handle.writev(...args)).bytesWritten),
    fsync: throughHandle(() => handle.sync()),
    close: throughHandle(() => handle.close()),
  };
}

/** Sets up `stream` as one of the class `host`, whose I/O is by default that of `module`. */
export function initStream<Stream extends fs.ReadStream | fs.WriteStream>(
  host: StreamClass<Stream>,
  stream: Stream,
  module: unknown,
  path: unknown,
  given: unknown,
): Stream {
  const options: Options = Object.create(checkOptions(given));
  const { fd } = options;
  const override = (name: string, value: unknown): void => {
    Object.defineProperty(options, name, { value, enumerable: true, writable: true });
  };
  if (isHandle(fd)) {
    if (options.fs) throw notImplemented("FileHandle with fs");
    override("fs", functionsOf(fd));
    override("fd", fd.fd);
  } else if (!options.fs) override("fs", module);

  host.call(stream, path, options);
  if (isHandle(fd)) fd.on("close", () => stream.close());
  return stream;
}

/** A subclass of `host` for one module. It may be called without `new`. */
export function streamClass<Stream extends fs.ReadStream | fs.WriteStream>(
  host: StreamClass<Stream>,
  module: object,
): StreamClass<Stream> {
  function FileStream(this: unknown, path: unknown, options: unknown): Stream {
    const stream = this instanceof FileStream ? this : Object.create(FileStream.prototype);
    return initStream(host, stream, module, path, options);
  }
  Object.defineProperty(FileStream, "name", { value: host.name });
  Object.setPrototypeOf(FileStream, host);
  Object.setPrototypeOf(FileStream.prototype, host.prototype);
  return FileStream as unknown as StreamClass<Stream>;
}
