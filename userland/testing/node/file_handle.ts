/** What `fs.promises.open` gives. */
import { EventEmitter } from "node:events";
import type fs from "node:fs";
import { createInterface, type Interface } from "node:readline";
import { mapped, runLater, type Steps } from "../steps.ts";
import * as attributes from "./attributes.ts";
import { checkObject } from "./checks.ts";
import * as descriptors from "./descriptors.ts";
import { coded } from "./errors.ts";
import { type Context, contextOf, type Operation } from "./forms.ts";
import { HostReadStream, HostWriteStream, initStream, IS_HANDLE } from "./streams.ts";
import * as transfers from "./transfers.ts";
import * as whole from "./whole_file.ts";

const WEB_STREAM_PIECE = 65536;

export function openHandle(
  context: Context,
  path: unknown,
  flags: unknown,
  mode: unknown,
): Steps<FileHandle> {
  const own = contextOf(context, "promise", context.caller());
  return mapped(descriptors.open(own, path, flags, mode), (fd) => new FileHandle(own, fd));
}

export function isFileHandle(value: unknown): value is FileHandle {
  return value instanceof FileHandle;
}

function invalidState(why: string): Error {
  return coded(Error, "ERR_INVALID_STATE", `Invalid state: The FileHandle is ${why}`);
}

/** An open file, which keeps the process that opened it. Closing waits for work in progress. */
export class FileHandle extends EventEmitter {
  readonly #context: Context;
  #fd: number;
  /** How many calls of its methods have yet to finish, and what to do when the last has. */
  #working = 0;
  #whenIdle: (() => void) | undefined;
  #closing: Promise<void> | undefined;
  #hasWebStream = false;

  constructor(context: Context, fd: number) {
    super();
    this.#context = context;
    this.#fd = fd;
  }

  get [IS_HANDLE](): true {
    return true;
  }

  /** -1 once it is closed. */
  get fd(): number {
    return this.#fd;
  }

  getAsyncId(): number {
    return 0;
  }

  /** `syscall` is what the error says if the handle is closed. */
  async #run<T>(syscall: string, start: (context: Context, fd: number) => Steps<T>): Promise<T> {
    if (this.#fd < 0) throw Object.assign(new Error("file closed"), { code: "EBADF", syscall });
    this.#working++;
    try {
      return await runLater(this.#context.caller(), start(this.#context, this.#fd));
    } finally {
      if (--this.#working === 0) this.#whenIdle?.();
    }
  }

  #call<T>(syscall: string, operation: Operation<T>, ...args: unknown[]): Promise<T> {
    return this.#run(syscall, (context, fd) => operation(context, fd, ...args));
  }

  #whole<T>(syscall: string, operation: Operation<T>, ...args: unknown[]): Promise<T> {
    return this.#run(syscall, (context, fd) => operation(context, new whole.Held(fd), ...args));
  }

  async #transfer(name: "read" | "readv" | "write" | "writev", args: unknown[]): Promise<object> {
    const [count, data] = await this.#run(
      name,
      (context, fd) => transfers[name](context, fd, args),
    );
    const result = Object.create(null);
    result[name.startsWith("read") ? "bytesRead" : "bytesWritten"] = count;
    result[name.endsWith("v") ? "buffers" : "buffer"] = data;
    return result;
  }

  read(...args: unknown[]): Promise<object> {
    return this.#transfer("read", args);
  }

  readv(...args: unknown[]): Promise<object> {
    return this.#transfer("readv", args);
  }

  write(...args: unknown[]): Promise<object> {
    return this.#transfer("write", args);
  }

  writev(...args: unknown[]): Promise<object> {
    return this.#transfer("writev", args);
  }

  readFile(options?: unknown): Promise<unknown> {
    return this.#whole("readFile", whole.readFile, options);
  }

  writeFile(data: unknown, options?: unknown): Promise<void> {
    return this.#whole("writeFile", whole.writeFile, data, options);
  }

  appendFile(data: unknown, options?: unknown): Promise<void> {
    return this.#whole("writeFile", whole.appendFile, data, options);
  }

  stat(options?: unknown): Promise<unknown> {
    return this.#call("fstat", attributes.fstat, options);
  }

  chmod(mode: unknown): Promise<void> {
    return this.#call("fchmod", attributes.fchmod, mode);
  }

  chown(uid: unknown, gid: unknown): Promise<void> {
    return this.#call("fchown", attributes.fchown, uid, gid);
  }

  utimes(atime: unknown, mtime: unknown): Promise<void> {
    return this.#call("futimes", attributes.futimes, atime, mtime);
  }

  truncate(length?: unknown): Promise<void> {
    return this.#call("ftruncate", descriptors.ftruncate, length);
  }

  sync(): Promise<void> {
    return this.#call("fsync", descriptors.fsync);
  }

  datasync(): Promise<void> {
    return this.#call("fdatasync", descriptors.fdatasync);
  }

  createReadStream(options?: object): fs.ReadStream {
    const stream = Object.create(HostReadStream.prototype);
    return initStream(HostReadStream, stream, undefined, undefined, { ...options, fd: this });
  }

  createWriteStream(options?: object): fs.WriteStream {
    const stream = Object.create(HostWriteStream.prototype);
    return initStream(HostWriteStream, stream, undefined, undefined, { ...options, fd: this });
  }

  readLines(options?: object): Interface {
    return createInterface({ input: this.createReadStream(options), crlfDelay: Infinity });
  }

  /** A stream of bytes from the file's offset on. It leaves the handle open. */
  readableWebStream(options: unknown = {}): ReadableStream<Uint8Array> {
    if (this.#fd < 0) throw invalidState("closed");
    if (this.#closing) throw invalidState("closing");
    if (this.#hasWebStream) throw invalidState("locked");
    const { autoClose } = checkObject("options", options);
    this.#hasWebStream = true;
    return new ReadableStream({
      type: "bytes",
      autoAllocateChunkSize: WEB_STREAM_PIECE,
      pull: async (controller) => {
        const request = controller.byobRequest!;
        const { bytesRead = 0 }: { bytesRead?: number } = this.#fd < 0
          ? {}
          : await this.read(request.view);
        if (bytesRead === 0 && autoClose) await this.close();
        if (bytesRead === 0) controller.close();
        request.respond(bytesRead);
      },
      cancel: () => autoClose ? this.close() : undefined,
    });
  }

  /** An own property, as in Node, so that it can be passed on by itself. */
  close = (): Promise<void> => {
    if (this.#fd < 0) return Promise.resolve();
    if (this.#closing) return this.#closing;
    this.#closing = new Promise((resolve) => {
      this.#whenIdle = () => resolve(this.#closeNow());
    });
    if (this.#working === 0) this.#whenIdle!();
    this.emit("close");
    return this.#closing;
  };

  #closeNow(): Promise<void> {
    const steps = descriptors.close(this.#context, this.#fd);
    this.#fd = -1;
    return runLater(this.#context.caller(), steps);
  }

  [Symbol.asyncDispose](): Promise<void> {
    return this.close();
  }
}
