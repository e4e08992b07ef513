/** The web streams of an open file. Each closes the file when it ends, fails or is given up. */
import { FS_CALLS } from "../../../machine/calls/fs.ts";
import { writeAll } from "./descriptors.ts";
import { errors, must } from "./errors.ts";
import type { Resource, Use } from "./resource.ts";

const CHUNK_BYTES = 65536;

function transfer<T>(resource: Resource, use: Use<T>): Promise<T> {
  if (resource.isOpen) return resource.later(use);
  throw new errors.BadResource("The stream's underlying resource was closed or consumed");
}

export function readableOf(resource: Resource): ReadableStream<Uint8Array<ArrayBuffer>> {
  async function fill(view: ArrayBufferView): Promise<number> {
    const room = new Uint8Array(view.buffer, view.byteOffset, view.byteLength);
    return (await transfer(resource, (fd) => must("", FS_CALLS.read, fd, room))).length;
  }

  const stream = new ReadableStream({
    type: "bytes",
    autoAllocateChunkSize: CHUNK_BYTES,
    async pull(controller): Promise<void> {
      const request = controller.byobRequest!;
      try {
        const count = await fill(request.view!);
        if (count === 0) {
          resource.closeIfOpen();
          controller.close();
        }
        request.respond(count);
      } catch (error) {
        resource.closeIfOpen();
        throw error;
      }
    },
    cancel: () => resource.closeIfOpen(),
  });
  return Object.defineProperty(stream, "pipeTo", { value: pipeTo, writable: true });
}

function bytesOf(chunk: unknown): Uint8Array {
  if (chunk instanceof ArrayBuffer) return new Uint8Array(chunk);
  if (ArrayBuffer.isView(chunk)) {
    return new Uint8Array(chunk.buffer, chunk.byteOffset, chunk.byteLength);
  }
  throw new TypeError("Expected ArrayBuffer or ArrayBufferView for write chunk");
}

/** Gathers small chunks into one write. */
class Sink implements UnderlyingSink<Uint8Array> {
  gathers = true;
  readonly #resource: Resource;
  #buffer: Uint8Array | undefined;
  #length = 0;

  constructor(resource: Resource) {
    this.#resource = resource;
  }

  async write(chunk: Uint8Array): Promise<void> {
    const bytes = bytesOf(chunk);
    try {
      const isDirect = !this.gathers || bytes.length >= CHUNK_BYTES;
      if (isDirect || this.#length + bytes.length > CHUNK_BYTES) await this.#flush();
      if (isDirect) return await this.#send(bytes);
    } catch (error) {
      this.#resource.closeIfOpen();
      throw error;
    }
    this.#buffer ??= new Uint8Array(CHUNK_BYTES);
    this.#buffer.set(bytes, this.#length);
    this.#length += bytes.length;
  }

  /** Deno says nothing if this last write fails, so a program on a full disk loses its tail. */
  async close(): Promise<void> {
    await this.#flush().catch(() => {});
    this.#resource.closeIfOpen();
  }

  abort(): void {
    this.#resource.closeIfOpen();
  }

  async #flush(): Promise<void> {
    const bytes = this.#buffer?.subarray(0, this.#length);
    this.#length = 0;
    if (bytes?.length) await this.#send(bytes);
  }

  #send(bytes: Uint8Array): Promise<void> {
    return transfer(this.#resource, (fd) => writeAll("", fd, bytes));
  }
}

const sinks = new WeakMap<WritableStream, Sink>();

export function writableOf(resource: Resource): WritableStream<Uint8Array> {
  const sink = new Sink(resource);
  const stream = new WritableStream(sink);
  sinks.set(stream, sink);
  return stream;
}

/** A pipe from one file to another gathers nothing, and so tells of every write that fails. */
async function pipeTo(
  this: ReadableStream,
  destination: WritableStream,
  options?: StreamPipeOptions,
): Promise<void> {
  const sink = sinks.get(destination);
  if (sink) sink.gathers = false;
  try {
    await ReadableStream.prototype.pipeTo.call(this, destination, options);
  } finally {
    if (sink) sink.gathers = true;
  }
}
