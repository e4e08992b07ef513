/** Where pages are: a row for each node, a column for each page, and an arrow for each move. */
import type { MachineNode } from "kernlet/numa";
import { type Content, type Markup, markup } from "../../../cli/report/markup.ts";
import { hex, plural } from "../../../kernel/base/text.ts";
import { formatIds } from "../../../kernel/base/units.ts";
import type { Change, PageStory } from "./page_story.ts";
import { fitted, footnote, label, MARGIN, svg, tinted } from "./svg.ts";

const TOP = 32;
const ROW = 48;
const CELL_HEIGHT = 22;
const NAME_WIDTH = 88;
const COUNT_WIDTH = 40;
const PITCH_MIN = 5;
const PITCH_MAX = 40;
/** On a machine with more nodes than this, those that never have a page are left out. */
const IDLE_NODES_MAX = 8;

function nodesShown({ nodes, moments }: PageStory): readonly MachineNode[] {
  if (nodes.length <= IDLE_NODES_MAX) return nodes;
  const changes = moments.flatMap((moment) => moment.changes);
  const used = new Set(changes.flatMap(({ from, to }) => [from, to]));
  return nodes.filter((node) => used.has(node.id));
}

/** The pages that have a column, in order of address: all, or as many as fit, sampled evenly. */
function pagesShown({ addresses }: PageStory, room: number): number[] {
  const pages = [...addresses.keys()].sort((a, b) => addresses[a] - addresses[b]);
  const count = Math.min(pages.length, Math.floor(room / PITCH_MIN));
  return Array.from({ length: count }, (_, i) => pages[Math.floor(i * pages.length / count)]);
}

/** The picture after the moment at index `step`. */
export function drawPages(story: PageStory, width: number, step: number): string {
  const { addresses, moments } = story;
  const left = MARGIN + NAME_WIDTH;
  const room = width - left - COUNT_WIDTH - MARGIN;
  const nodes = nodesShown(story);
  const pages = pagesShown(story, room);
  const pitch = Math.min(room / pages.length, PITCH_MAX);
  const cellWidth = pitch - pitch / 5;

  const latest = new Map<number, Change>();
  for (const { changes } of moments.slice(0, step + 1)) {
    for (const change of changes) latest.set(change.page, change);
  }
  const rowOf = (id: number): number => nodes.findIndex((node) => node.id === id);
  const middleOf = (id: number): number => TOP + ROW * rowOf(id) + ROW / 2;

  function drawNode({ id, cpus }: MachineNode, row: number): Markup {
    const y = middleOf(id);
    const count = [...latest.values()].filter((change) => change.to === id).length;
    const cpuList = cpus.length === 0 ? "no CPU" : `CPU ${formatIds(cpus)}`;
    return tinted(row, [
      markup`<title>node ${id}, ${cpuList}: ${plural(count, "page")}</title>`,
      markup`<rect class="well" x="${MARGIN}" y="${y - ROW / 2 + 3}" width="${width - 2 * MARGIN}"
        height="${ROW - 6}" rx="7"/>`,
      label(MARGIN + 10, y - 3, `node ${id}`, "tinted strong"),
      label(MARGIN + 10, y + 12, fitted(cpuList, NAME_WIDTH - 12), "soft"),
      label(width - MARGIN - 10, y + 4, count, count > 0 ? "end" : "end soft"),
    ]);
  }

  function cell(x: number, node: number, classes: string): Markup {
    return tinted(
      rowOf(node),
      markup`<rect class="${classes}" x="${x}" y="${middleOf(node) - CELL_HEIGHT / 2}"
        width="${cellWidth}" height="${CELL_HEIGHT}" rx="${Math.min(cellWidth / 4, 4)}"/>`,
    );
  }

  function arrow(x: number, from: number, to: number): Markup {
    const sign = Math.sign(middleOf(to) - middleOf(from));
    const start = middleOf(from) + sign * (CELL_HEIGHT / 2 + 2);
    const tip = middleOf(to) - sign * (CELL_HEIGHT / 2 + 3);
    const wing = Math.min(cellWidth / 2, 4);
    return tinted(
      rowOf(to),
      markup`<path class="outline" d="M${x + cellWidth / 2} ${start}V${tip}
        m${-wing} ${-5 * sign}l${wing} ${5 * sign}l${wing} ${-5 * sign}"/>`,
    );
  }

  function drawPage(page: number, column: number): Content {
    const change = latest.get(page);
    if (change === undefined) return undefined;
    const { from, to } = change;
    const x = left + pitch * column;
    return markup`<g><title>${hex(addresses[page])}</title>${[
      from !== null && cell(x, from, "outline dashed"),
      to !== null && cell(x, to, "tinted"),
      from !== null && to !== null && arrow(x, from, to),
    ]}</g>`;
  }

  const remarks = [
    [...latest.values()].some(({ from }) => from !== null) &&
    "An outline is where a page last was.",
    pages.length < addresses.length && `${pages.length} of ${addresses.length} pages are drawn.`,
    nodes.length < story.nodes.length && "Nodes that never had a page are left out.",
    story.isCut && "Later faults and moves were not kept.",
  ];
  const bottom = TOP + ROW * nodes.length;
  const [note, noteHeight] = footnote(remarks.filter(Boolean).join(" "), bottom, width);
  const first = pages.length > 0 && `${hex(addresses[pages[0]])} →`;
  return svg("The pages on each node", width, bottom + noteHeight, [
    label(left, 22, first, "soft"),
    label(width - MARGIN - 10, 22, "pages", "soft end"),
    nodes.map(drawNode),
    pages.map(drawPage),
    note,
  ]);
}
