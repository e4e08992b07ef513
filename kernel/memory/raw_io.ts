/**
 * Raw I/O: a device moves bytes straight to or from the frames, behind the page tables' back.
 * So the frames are held for the whole transfer, even if the process unmaps them.
 *
 * Incoming bytes land at the end. Outgoing ones are taken at the start, since a frame that is
 * copy-on-write may by the end have passed to another process, with that one's secrets in it.
 */
import { badAddress } from "./access.ts";
import type { Failure } from "../base/failure.ts";
import { fault } from "./fault.ts";
import { NO_FRAME } from "./frames.ts";
import type { Op } from "../sched/op.ts";
import type { Process } from "../process.ts";

export function* rawTransfer(
  caller: Process,
  address: number,
  bytes: Uint8Array,
  toMemory: boolean,
): Op<Failure | void> {
  const { kernel, space } = caller, { frames, contents, pageSize } = kernel;
  const held: { frame: number; offset: number; part: Uint8Array }[] = [];
  try {
    for (let done = 0; done < bytes.length;) {
      const page = kernel.pageOf(address + done), offset = (address + done) % pageSize;
      const failure = yield* fault(caller, page, toMemory);
      if (failure) return badAddress(address, failure.explain());
      const frame = space.frameAt(page), part = bytes.subarray(done, done + pageSize - offset);
      done += part.length;
      if (frame === NO_FRAME) continue;
      frames.holdForIo(frame);
      held.push({ frame, offset, part });
      if (!toMemory) contents.read(frame, offset, part);
    }
    yield { step: "raw-io:transfer", untilNs: kernel.nowNs + kernel.costs.diskNs };
    if (toMemory) {
      for (const { frame, offset, part } of held) contents.write(frame, offset, part);
    }
  } finally {
    for (const { frame } of held) frames.releaseFromIo(frame);
  }
}
