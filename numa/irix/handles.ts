/** `pmo_handle_t`: a small integer for an MLD, an MLDSET or a policy module, used like a descriptor. */
import { cause, type Result } from "../../kernel/base/failure.ts";

const HANDLES_MAX = 65536;

const badHandle = cause(
  "EINVAL",
  "bad-handle",
  (handle: number, wanted: string) => `handle ${handle} is not that of ${wanted}`,
);
const tableFull = cause(
  "ENOMEM",
  "handle-table-full",
  () => `the process has ${HANDLES_MAX} handles, which is the limit`,
);

export interface Handled {
  /** Told when a table takes it (+1) or lets it go (-1). */
  counted?(change: number): void;
}

interface Kind<T> {
  new (...parts: never[]): T;
  readonly title: string;
}

export class Handles {
  /** The members of a share group have one table. */
  users = 1;
  readonly #objects: (Handled | undefined)[] = [];
  #lowest = 0;

  /** For fork: the same objects under the same handles. */
  copy(): Handles {
    const copy = new Handles();
    for (const object of this.#objects) {
      object?.counted?.(1);
      copy.#objects.push(object);
    }
    return copy;
  }

  add(object: Handled): Result<number> {
    while (this.#objects[this.#lowest] !== undefined) this.#lowest++;
    if (this.#lowest >= HANDLES_MAX) return tableFull();
    this.#objects[this.#lowest] = object;
    object.counted?.(1);
    return this.#lowest;
  }

  /** An object's handle. It gets one if it has none. */
  handleOf(object: Handled): Result<number> {
    const handle = this.#objects.indexOf(object);
    return handle < 0 ? this.add(object) : handle;
  }

  get<A, B = never>(handle: number, kind: Kind<A>, otherKind?: Kind<B>): NoInfer<Result<A | B>> {
    const object = this.#objects[handle];
    if (object instanceof kind || (otherKind && object instanceof otherKind)) return object;
    return badHandle(handle, otherKind ? `${kind.title} or ${otherKind.title}` : kind.title);
  }

  /** Frees a handle. Sets, modules and regions that use its object keep it. */
  destroy<T>(handle: number, kind: Kind<T>): Result<void> {
    const object = this.#objects[handle];
    if (!(object instanceof kind)) return badHandle(handle, kind.title);
    (object as Handled).counted?.(-1);
    this.#objects[handle] = undefined;
    this.#lowest = Math.min(this.#lowest, handle);
  }

  leave(): void {
    if (--this.users === 0) { for (const object of this.#objects) object?.counted?.(-1); }
  }
}
