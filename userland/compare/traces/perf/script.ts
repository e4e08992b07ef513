/**
 * Reads `perf script`. A sample may run over several lines, by wrapping or by a call chain, so one
 * that is read as text is held until the next starts. Its layout then serves for those like it.
 */
import { InputError } from "../../../../kernel/base/input_error.ts";
import { quote } from "../../../../kernel/base/text.ts";
import { lineEnd, SPACE, TAB } from "../bytes.ts";
import { LINE_BYTES_MAX, Reader, RECORD_WITH_PERF } from "../reader.ts";
import { FAULT, LOAD, STORE } from "../tape.ts";
import { addressIn, type Head, headOf, NAME_LENGTH_MAX, NUMBER_WIDTH } from "./columns.ts";
import { decimalIn, hexIn, Layout } from "./layout.ts";
import { Remarks, sideEventIn } from "./remarks.ts";

const COMMENT = /^\s*#/;
const TIME = /\d\.\d{6,9}:(\s|$)/;
/** The events that are recorded for their addresses. */
const MEMORY_EVENT = /faults|mem[-_](load|store|inst|uops)|ibs_op/i;
const OPERATION = /\bOP (LOAD|STORE|PFETCH|EXEC|N\/A)\b/;
/** The tracepoints exceptions:page_fault_user and page_fault_kernel say this. */
const TRACED_ADDRESS = /^ address=0x([0-9a-f]{1,16}) /;
const FRAME = /^\t(?=.{16}( |$)) *[0-9a-f]+( |$)/;
/** The kind of a sample whose address is an instruction's. */
const FETCH = -1;

const SAMPLE_LENGTH_MAX = 4096;
/** With call chains, names are not padded, and each length has a layout for each event. */
const LAYOUTS_MAX = 64;
/** After so many samples with no column of addresses, and none with one, the rest is not read. */
const BARE_SAMPLES_MAX = 100_000;
/** No program has the first page mapped, but most latencies, read as hex, fall in it. */
const LOWEST_ADDRESS = 0x1000;

interface Sample {
  readonly line: number;
  readonly text: string;
  readonly head: Head;
  /** The lines after its first. */
  below: string;
}

function nameOf(text: string, head: Head): string {
  return text.slice(0, head.ids?.[0]).trim();
}

/** The head of a line that is a sample. A comment or a frame can look like one in part. */
function sampleHead(text: string): Head | undefined {
  const head = headOf(text);
  if (head === undefined) return undefined;
  const name = nameOf(text, head);
  if (COMMENT.test(name) && name.length > NAME_LENGTH_MAX) return undefined;
  if (head.timed) return head;
  // numactl's "node 0 cpus: 0 1" would pass too.
  if (FRAME.test(text) || /^node \d+ (cpus|size|free):/.test(text)) return undefined;
  const numbered = /^\s+[0-9a-f]+(\s|$)/.test(text.slice(head.end));
  const ofMemory = MEMORY_EVENT.test(head.event) || head.event.includes("page_fault");
  return ofMemory || (numbered && head.ids) ? head : undefined;
}

export function isPerfScript(text: string): boolean {
  if (sampleHead(text) !== undefined) return true;
  return !COMMENT.test(text) && TIME.test(text.slice(0, SAMPLE_LENGTH_MAX));
}

/** One event may be for both loads and stores; then the sample's source says which it is. */
function kindOf(event: string, operation: string | undefined): number {
  if (event.includes("fault")) return FAULT;
  if (operation === "EXEC") return FETCH;
  if (operation === "STORE") return STORE;
  if (operation === "LOAD" || operation === "PFETCH") return LOAD;
  return /store/i.test(event) ? STORE : LOAD;
}

export class PerfScriptReader extends Reader {
  readonly format = "perf-script";
  readonly #remarks = new Remarks();
  /** The latest first. */
  readonly #layouts: Layout[] = [];
  #held: Sample | undefined;
  #chained = false;
  /** The events that have had a column of addresses. */
  readonly #events = new Set<string>();
  #addressless = 0;
  #lowSamples = 0;

  protected readUsual(bytes: Uint8Array, start: number, words: DataView): number {
    while (start < bytes.length) {
      const end = this.#isFrame(bytes, start)
        ? lineEnd(words, start, bytes.length)
        : this.#readSample(bytes, words, start);
      if (end < 0 || end - start > LINE_BYTES_MAX) break;
      this.line++;
      start = end + 1;
    }
    return start;
  }

  #isFrame(bytes: Uint8Array, start: number): boolean {
    if (bytes[start] !== TAB || !this.#chained || this.#held) return false;
    return bytes[start + 1 + NUMBER_WIDTH] <= SPACE && hexIn(bytes, start + 1) >= 0;
  }

  /** Reads a line by the layout of an earlier one, and returns its end; or -1 if none fits. */
  #readSample(bytes: Uint8Array, words: DataView, start: number): number {
    const layouts = this.#layouts;
    let at = 0;
    while (at < layouts.length && !layouts[at].fits(bytes, words, start)) at++;
    if (at === layouts.length) return -1;

    const layout = layouts[at];
    const pid = layout.pid ? decimalIn(bytes, start, layout.pid) : undefined;
    const tid = decimalIn(bytes, start, layout.tid);
    const period = layout.period ? decimalIn(bytes, start, layout.period) : 1;
    const address = hexIn(bytes, start + layout.address);
    if (pid === -1 || tid < 0 || period < 0 || address < 0) return -1;
    if (this.#held) this.#release();
    this.#add(this.line + 1, pid ?? -1, tid, layout.kind, address, period);
    return lineEnd(words, start + layout.length, bytes.length);
  }

  protected readLine(text: string): void {
    if (this.#chained && FRAME.test(text)) return this.#continue(text);
    const sideEvent = sideEventIn(text);
    const head = sideEvent ? undefined : sampleHead(text);
    if (sideEvent || head) this.#release();
    if (head) {
      this.#held = { line: this.line, text, head, below: "" };
      return;
    }
    this.#remarks.read(sideEvent ?? text.trimStart());
    if (sideEvent) return;
    this.passOver();
    if (COMMENT.test(text)) return;
    if (TIME.test(text)) throw this.#lacksColumns(this.line);
    this.#chained ||= FRAME.test(text);
    this.#continue(text);
  }

  /** Adds a line to the sample that is held. */
  #continue(text: string): void {
    const held = this.#held;
    if (held === undefined || held.below.length > SAMPLE_LENGTH_MAX) return;
    const rest = held.text.slice(held.head.end);
    const open = held.below === "" && /^\s*[0-9a-f]+$/.test(rest);
    const more = /^[0-9a-f]+(?=\s|$)/.exec(text)?.[0];
    // The ip is one column wider than the address, so all but its last digit would pass for one.
    const mayBePointer = more?.length === 1 && !this.#events.has(held.head.event);
    if (open && more && (mayBePointer || addressIn(rest, "") === undefined)) {
      throw this.refusal("the line above may be wrapped inside its address; save it unwrapped");
    }
    held.below += ` ${text}`;
  }

  #lacksColumns(line: number): InputError {
    return new InputError(
      "the sample lacks a thread id or an event, or has lost the padding that tells them apart: " +
        "it is cut off, or needs perf script -F pid,tid,time,period,event,addr,ip",
      line,
    );
  }

  /** Reads the sample that is held, which is now whole. */
  #release(): void {
    const sample = this.#held;
    if (sample === undefined) return;
    this.#held = undefined;
    const { line, text, head, below } = sample;
    const rest = text.slice(head.end);
    const span = addressIn(rest, below);
    const digits = span ? rest.slice(...span) : TRACED_ADDRESS.exec(rest)?.[1];
    if (digits === undefined) return this.#leaveOut(sample);
    if (head.ids === undefined) throw this.#lacksColumns(line);

    const operation = OPERATION.exec(rest + below);
    const kind = kindOf(head.event, operation?.[1]);
    this.#remarks.untoldKinds ||= !operation && head.event.startsWith("ibs_op");
    const [tid, pid = -1] = text.slice(...head.ids).split("/").map(Number).reverse();
    const period = head.period ? Number(text.slice(...head.period)) : 1;
    this.#add(line, pid, tid, kind, parseInt(digits, 16), period);
    if (this.#events.size < LAYOUTS_MAX) this.#events.add(head.event);

    if (span === undefined) return;
    const told = kind === FAULT || !operation ? span[1] : operation.index + operation[0].length;
    this.#learn(sample, head.end + span[1], head.end + told, kind);
  }

  /** Keeps a sample's layout, if it is padded and its first line has all that is needed. */
  #learn({ text, head }: Sample, addressEnd: number, end: number, kind: number): void {
    const padded = addressEnd - head.end > NUMBER_WIDTH;
    if (!padded || end > text.length || nameOf(text, head).length > NAME_LENGTH_MAX) return;
    this.#layouts.unshift(new Layout(text, head, addressEnd, end, kind));
    this.#layouts.splice(LAYOUTS_MAX);
  }

  /** A sample has no column of addresses. Events of other sorts may be recorded alongside. */
  #leaveOut({ line, text, head }: Sample): void {
    const events = this.#events;
    const needsOne = events.has(head.event) || MEMORY_EVENT.test(head.event);
    if (!needsOne) this.#addressless++;
    if (events.size === 0 && (needsOne || this.#addressless > BARE_SAMPLES_MAX)) {
      throw this.#noAddresses(line);
    }
    if (!needsOne) return;
    const rest = quote(text.slice(head.end).trim());
    throw new InputError(`the sample is cut off, or has no data address, at ${rest}`, line);
  }

  #noAddresses(line?: number): InputError {
    return new InputError(
      `the samples have no data addresses (perf's field addr); get them with ${RECORD_WITH_PERF}`,
      line,
    );
  }

  /** `pid` is -1 if it is not known. */
  #add(
    line: number,
    pid: number,
    tid: number,
    kind: number,
    address: number,
    period: number,
  ): void {
    if (address === 0 || kind === FETCH) return void this.#addressless++;
    if (kind === FAULT) this.#remarks.sawFault(period);
    else {
      this.sampled = true;
      if (address < LOWEST_ADDRESS) this.#lowSamples++;
    }
    if (pid >= 0) this.sawProcess(pid);
    this.tape.add(this.tape.thread(tid, line), kind, address);
  }

  override finish(): void {
    this.#release();
    const { tape } = this;
    // Without addr, a weight takes its place and its width.
    if (tape.length === 0 || this.#lowSamples > tape.length / 10) throw this.#noAddresses();
    if (this.#addressless > 0) {
      tape.notes.push(`Samples with no data address are left out: ${this.#addressless}.`);
    }
    const pids = tape.threads.map(({ id }) => this.#remarks.processOf(id));
    const unknown = this.processes === 0 && pids.length > 1 && pids.includes(undefined);
    for (const pid of pids) {
      if (pid !== undefined) this.sawProcess(pid);
    }
    tape.notes.push(...this.#remarks.notes(unknown && this.processes < 2));
  }
}
