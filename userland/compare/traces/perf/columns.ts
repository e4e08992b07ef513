/**
 * The columns of a line of `perf script`. There is no header and -F chooses the columns, but perf
 * prints them in one order, each padded to its own width (process_event in builtin-script.c):
 *
 *   name    [pid/]tid   [cpu]   misc  day  time:   period   event:
 *   %16s    %5d/%-5d    [%03d]             %12s:   %10d
 *
 *   flags   address [symbol]   source |OP …   weight   ip [symbol]   physical address and others
 *           %16x               %16x           %16d     ␣%16x
 *
 * A name is any 15 bytes, so what is before the event is read from the right. A paste may have lost
 * the padding; then only what is certain without it is read.
 */

/** Where something is in a line, as the start and the end of its columns. */
export type Span = readonly [start: number, end: number];

/** A line, up to the colon of its event. */
export interface Head {
  /** `[pid/]tid`. It is absent if the line has none, or none that can be told from the period. */
  readonly ids: Span | undefined;
  readonly period: Span | undefined;
  readonly timed: boolean;
  readonly event: string;
  /** Just after the event's colon. */
  readonly end: number;
}

export const NAME_LENGTH_MAX = 15;
export const ID_WIDTH = 5;
export const NUMBER_WIDTH = 16;
export const PERIOD_WIDTH = 10;
/** With --Latency, the CPU has no brackets. */
const BARE_CPU_WIDTH = 3;
/** The column of flags is blank for these events. Its width has grown with perf's versions. */
const FLAGS_WIDTHS = [0, 14, 22, 24];
/** The columns up to the event are never wider than this. */
const HEAD_LENGTH_MAX = 400;

const EVENT = /^(?!(?:ilen|insn|IPC|VM|VCPU):$)[A-Za-z][\w./=,:@+-]*:$/;
const TIME = /^\d+\.\d{6,9}:$/;
const NUMBER = /^\d{1,20}$/;
const IDS = /^(-?\d{1,9}\/)?-?\d{1,9}$/;
/** From the right: the time of day, its date, the misc letters, and the CPU. */
const BETWEEN = [/^\d\d:\d\d:\d\d\.\d+$/, /^\d{4}-\d\d-\d\d$/, /^[KUHGg]{1,5}$/, /^\[-?\d+\]$/];

interface Word {
  readonly text: string;
  readonly start: number;
  readonly end: number;
  /** With the blanks before it, less the one that ends the column before. */
  readonly width: number;
}

function wordsOf(text: string): Word[] {
  let before = -1;
  return [...text.slice(0, HEAD_LENGTH_MAX).matchAll(/\S+/g)].map(({ 0: text, index: start }) => {
    const end = start + text.length;
    const width = end - before - 1;
    before = end;
    return { text, start, end, width };
  });
}

function spanOf(word: Word | undefined): Span | undefined {
  return word && [word.start, word.end];
}

/** With no time, whether the number before the event is its period, and not the thread's id. */
function isPeriod(words: readonly Word[], at: number, padded: boolean): boolean | undefined {
  const { text, width } = words[at];
  const before = words[at - 1]?.text ?? "";
  const afterColumn = IDS.test(before) || BETWEEN.some((column) => column.test(before));
  if (padded) return width === PERIOD_WIDTH || (afterColumn && width > PERIOD_WIDTH);
  if (text === "1" && at > 0) return true;
  if (!afterColumn) return false;
  // "Pool 1 31454" and "prog 31454 16" have the same form.
  return at > 1 && NUMBER.test(before) ? undefined : true;
}

function isBareCpu(words: readonly Word[], at: number): boolean {
  if (at < 1 || !NUMBER.test(words[at].text) || !IDS.test(words[at - 1].text)) return false;
  const [, tid] = words[at - 1].text.split("/");
  // After a slash, the tid has its blanks on the right.
  const blanks = tid === undefined ? 0 : Math.max(ID_WIDTH - tid.length, 0);
  const wholeIds = at === 1 || words[at - 1].width >= ID_WIDTH;
  return wholeIds && words[at].width === BARE_CPU_WIDTH + blanks;
}

/** The head whose event is the word at `event`, if the words before it can be a head's. */
function headAt(words: readonly Word[], event: number): Head | undefined {
  const { text, end } = words[event];
  const padded = words[event + 1]?.width >= NUMBER_WIDTH &&
    words.slice(0, event + 2).some((word) => word.width > word.text.length);
  let at = event - 1;
  const take = (column: RegExp): Word | undefined =>
    column.test(words[at]?.text ?? "") ? words[at--] : undefined;
  const head = { event: text.slice(0, -1), end };

  let period: Word | undefined;
  if (NUMBER.test(words[at]?.text ?? "")) {
    const is = TIME.test(words[at - 1]?.text ?? "") || isPeriod(words, at, padded);
    if (is === undefined) return { ...head, ids: undefined, period: undefined, timed: false };
    if (is) period = words[at--];
  }
  const timed = take(TIME) !== undefined;
  for (const column of BETWEEN) take(column);
  if (padded && isBareCpu(words, at)) at--;

  let ids = take(IDS);
  // A narrower number is the end of the name.
  if (padded && ids && at >= 0 && ids.width < ID_WIDTH) ids = undefined;
  if (!ids && !timed && !padded) return undefined;
  // A time that is too far in to be part of a name is the line's own, and what follows is damaged.
  const late = (word: Word): boolean => word.end - words[0].start > NAME_LENGTH_MAX;
  if (words.slice(0, at + 1).some((word) => late(word) && /\d\.\d{6}/.test(word.text))) {
    return undefined;
  }
  return { ...head, ids: spanOf(ids), period: spanOf(period), timed };
}

/** The head of a sample's line. A name can hold a false one, but that ends too soon. */
export function headOf(text: string): Head | undefined {
  const words = wordsOf(text);
  let head: Head | undefined;
  for (let at = 0; at < words.length; at++) {
    if (!EVENT.test(words[at].text)) continue;
    const found = headAt(words, at);
    if (found && found.end - words[0].start > NAME_LENGTH_MAX) return found;
    head = found ?? head;
  }
  return head;
}

const FIRST_NUMBER = /^\s+([0-9a-f]{1,16})(?=\s|$)/;
/** What follows the number of a source: `|OP LOAD|…`, or in an old perf `L1 hit|SNP None|…`. */
const DECODED_SOURCE = /^\s+\|(?!\d)|^ ([A-Za-z(][^\s|]* ){0,8}[A-Za-z][^\s|]*\|SNP /;
/** A symbol such as `add` is hex too. But none starts with a digit, and none is padded. */
const POINTER = /\s(?:0*[1-9][0-9a-f]*|[0-9a-f]{12,16}|\s[0-9a-f]{4,})(?=\s|$)/g;
/** What can follow the instruction pointer, and has numbers in it. */
const TAIL = / (ilen:|insn:|ABI:|IPC:).*|( (\d{1,4}[KMG]|N\/A)){1,2}$/;

/** With no padding to go by, the first number is an address only if the ip comes after it. */
function hasPointer(afterFirst: string): boolean {
  const rest = afterFirst.replace(TAIL, "");
  const pointer = rest.matchAll(POINTER).next().value;
  if (pointer === undefined) return false;
  // Symbols go with both or neither. A bare number after a symbol is the physical address.
  const symbolBefore = /\S/.test(rest.slice(0, pointer.index));
  return !symbolBefore || pointer.index + pointer[0].length < rest.length;
}

/**
 * Where the data address is, if the sample has one.
 *
 * @param rest What follows the event on its line.
 * @param below The lines that follow: a call chain, or what was wrapped.
 */
export function addressIn(rest: string, below: string): Span | undefined {
  const match = FIRST_NUMBER.exec(rest);
  if (match === null) return undefined;
  const end = match[0].length;
  const after = rest.slice(end) + below;
  if (DECODED_SOURCE.test(after)) return undefined;

  const flagsWidth = end - 1 - NUMBER_WIDTH;
  const padded = end > match[1].length + 1;
  const span: Span = [end - match[1].length, end];
  if (padded && FLAGS_WIDTHS.includes(flagsWidth)) return span;
  if (FLAGS_WIDTHS.includes(flagsWidth - 1)) return undefined; // It is the ip.
  return hasPointer(after) || (flagsWidth === 0 && after === "") ? span : undefined;
}
