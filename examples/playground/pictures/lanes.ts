/** A run as a lane for each task. Time goes down, and a line joins each step to the next. */
import type { StepEvent } from "kernlet";
import { type Markup, markup } from "../../../cli/report/markup.ts";
import {
  CHARACTER,
  fitted,
  footnote,
  label,
  MARGIN,
  printable,
  svg,
  tinted,
  wrapped,
} from "./svg.ts";

export interface Steps {
  readonly steps: readonly StepEvent[];
  /** There were more than were kept. */
  readonly isCut: boolean;
}

interface Card {
  readonly index: number;
  /** -1 for what is no task's, such as a power cut, which crosses all lanes. */
  readonly lane: number;
  /** Where its lane runs. */
  readonly middle: number;
  readonly x: number;
  readonly y: number;
  readonly width: number;
  readonly height: number;
  readonly lines: readonly string[];
}

const TOP = 36;
const GAP = 10;
const LINE = 16;
const PADDING = 8;
const LANE_MIN = 90;
/** A card reaches into the next lane, if its own is narrower than this. */
const CARD_MIN = 190;
const LINES_MAX = 8;
/** A long run is drawn so many steps at a time. */
const SHEET_STEPS = 200;
const FAILURE = /(: | fails with )(E[A-Z\d]+|SIG[A-Z]+)\b/;

function microseconds({ timeNs }: StepEvent): string {
  return (timeNs / 1000).toFixed(1);
}

function link(before: Card, after: Card): Markup {
  const [from, to] = [before.middle, after.middle];
  return markup`<path class="rule" style="stroke: var(--soft)"
    d="M${from} ${before.y + before.height}v${GAP / 2}H${to}V${after.y}"/>`;
}

/** Marks the step at index `now`. The picture is wider than `room` if the lanes need that. */
export function drawLanes({ steps, isCut }: Steps, room: number, now: number): string {
  const first = Math.max(now - now % SHEET_STEPS, 0);
  const sheet = steps.slice(first, first + SHEET_STEPS);
  const tasks = [...new Set(steps.map((step) => step.task))].filter((task) => task !== "");
  const laneCount = Math.max(tasks.length, 1);
  const timeWidth = CHARACTER * Math.max(2, ...sheet.map((step) => microseconds(step).length));
  const left = MARGIN + timeWidth + GAP;
  const pitch = Math.max((room - left - MARGIN + GAP) / laneCount, LANE_MIN);
  const span = pitch * laneCount - GAP;
  const width = Math.round(left + span + MARGIN);
  const middleOf = (lane: number): number => left + pitch * lane + (pitch - GAP) / 2;

  const cards: Card[] = [];
  let y = TOP;
  for (const [i, { task, text }] of sheet.entries()) {
    const lane = tasks.indexOf(task);
    const width = lane < 0 ? span : Math.min(Math.max(pitch - GAP, CARD_MIN), span);
    const middle = lane < 0 ? left + span / 2 : middleOf(lane);
    const lines = wrapped(text, width - 2 * PADDING, LINES_MAX);
    const height = LINE * lines.length + 10;
    const x = Math.min(Math.max(middle - width / 2, left), left + span - width);
    cards.push({ index: first + i, lane, middle, x, y, width, height, lines });
    y += height + GAP;
  }

  function drawName(task: string, lane: number): Markup {
    return tinted(
      lane,
      label(middleOf(lane), 21, fitted(task, pitch - GAP), "tinted strong middle"),
    );
  }

  function drawCard(card: Card, i: number): Markup {
    const { index, lane, x, y, width, height, lines } = card;
    const step = steps[index];
    const textClass = lane < 0 || FAILURE.test(step.text) ? "bad" : "";
    const box = markup`x="${x}" y="${y}" width="${width}" height="${height}" rx="6"`;
    const body = [
      markup`<title>${printable(`${step.task}: ${step.text}`)}</title>`,
      i > 0 && link(cards[i - 1], card),
      label(left - GAP, y + 17, microseconds(step), "soft end"),
      markup`<rect class="card" ${box}/>`,
      lines.map((line, row) => label(x + PADDING, y + 17 + LINE * row, line, textClass)),
    ];
    const when = ["", "now", "later"][Math.sign(index - now) + 1];
    return markup`<rect class="paper" ${box}/>${tinted(Math.max(lane, 0), body, when)}`;
  }

  const remarks = [
    sheet.length < steps.length && `Steps ${first + 1} to ${first + sheet.length} are drawn.`,
    isCut && `Only the first ${steps.length} were kept.`,
  ];
  const [note, noteHeight] = footnote(remarks.filter(Boolean).join(" "), y, width);
  return svg("The steps of each task", width, y + noteHeight, [
    tasks.map((_, lane) => markup`<path class="rule dashed" d="M${middleOf(lane)} 0V${y}"/>`),
    cards.map(drawCard),
    note,
    markup`<g class="heading"><rect class="paper" width="${width}" height="${TOP - 6}"/>
      ${label(left - GAP, 21, "µs", "soft end")}${tasks.map(drawName)}</g>`,
  ]);
}
