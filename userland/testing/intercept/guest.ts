/** The machine's side of one intercept: its stand-ins for the runtime's functions. */
import type { Proc } from "../../../machine/system.ts";
import type { Binding } from "../binding.ts";
import { callerOr, catchUpWithHost } from "../conduit.ts";
import { createDenoFs } from "../deno/mod.ts";
import { isFileHandle } from "../node/file_handle.ts";
import { createLazyNodeFs } from "../node/mod.ts";
import { Boundary, type Place, type Territory } from "./boundary.ts";
import type { AnyFunction, Forwarded } from "./forward.ts";
import type { Overlay } from "./overlay.ts";

/** Each intercept's descriptors are a range of their own, far above any that a host gives. */
const FIRST_DESCRIPTOR = 2 ** 30;
const DESCRIPTORS_EACH = 2 ** 20;

export type Where = Place<Guest>;

export const boundary: Boundary<Guest> = new Boundary();

export class Guest implements Territory, Binding {
  readonly descriptorBase: number;
  #node: object | undefined;
  #deno: object | undefined;

  constructor(
    readonly process: Proc,
    readonly directories: readonly string[],
    readonly keepsHostTime: boolean,
    readonly overlay?: Overlay,
  ) {
    const taken = boundary.owners.map((guest) => guest.descriptorBase);
    let base = FIRST_DESCRIPTOR;
    while (taken.includes(base)) base += DESCRIPTORS_EACH;
    this.descriptorBase = base;
  }

  caller(): Proc {
    if (this.keepsHostTime) catchUpWithHost(this.process);
    return callerOr(this.process);
  }

  locate(path: string): string {
    const place = boundary.place(path, true);
    if (place.owner !== undefined) {
      this.overlay?.prepare(place.path);
      return place.path;
    }
    // A compound has strayed above the zone, or has outlived the intercept.
    return path === "" || path.startsWith("/") ? path : `${boundary.cwd()}/${path}`;
  }

  /** Makes a forwarded call on the machine. */
  take({ surface, name }: Forwarded, args: unknown[]): unknown {
    const keys = [...surface === "promises" ? [surface] : [], ...name.split(".")];
    const standIn = surface === "Deno"
      ? this.#deno ??= createDenoFs(this)
      : this.#node ??= createLazyNodeFs(this);
    const found = keys.reduce((holder, key) => holder && Reflect.get(holder, key), standIn);
    if (typeof found !== "function") {
      throw new TypeError(`Cannot call ${name} on the machine: kernlet has no stand-in for it`);
    }
    return (found as AnyFunction)(...args);
  }
}

/** Whose descriptor, or `FileHandle`, a value is. */
export function ownerOfDescriptor(value: unknown): Guest | undefined {
  // A handle that is closed has no descriptor left, and any stand-in can say so.
  if (isFileHandle(value) && value.fd < 0) return boundary.owners[0];
  const fd = typeof value === "object" && value !== null && "fd" in value ? value.fd : value;
  if (typeof fd !== "number") return undefined;
  return boundary.owners.find(({ descriptorBase }) => {
    return fd >= descriptorBase && fd < descriptorBase + DESCRIPTORS_EACH;
  });
}
