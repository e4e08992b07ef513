/** The tree of files, with modes and owners. */
import { type Markup, markup } from "../../../cli/report/markup.ts";
import type { FileRow, FileTree } from "./file_tree.ts";
import { CHARACTER, fitted, footnote, label, MARGIN, printable, svg, tinted } from "./svg.ts";

const ROW = 26;
const INDENT = 18;
const TOP = 34;
const TINTS: Readonly<Record<string, number>> = { d: 0, c: 1, b: 1, l: 2, p: 3, s: 3 };

function middleOf(index: number): number {
  return TOP + ROW * index + ROW / 2;
}

function icon(kind: string, x: number, y: number): Markup {
  const at = markup`M${x} ${y}`;
  if (kind === "d") return markup`<path class="tinted" d="${at}m-6-5h5l1.5 2h5.5v8h-12z"/>`;
  if (kind in TINTS) return markup`<path class="tinted" d="${at}m0-5l5 5-5 5-5-5z"/>`;
  return markup`<path class="outline" style="stroke: var(--soft)" d="${at}m-4-5.5h5l3 3v8h-8z"/>`;
}

export function drawFiles({ rows, isCut }: FileTree, width: number): string {
  const ownerWidth = CHARACTER * Math.max(5, ...rows.map((row) => row.owner.length));
  const ownerX = width - MARGIN - ownerWidth;
  const modeX = ownerX - 12 * CHARACTER;
  const xOf = (depth: number): number => Math.min(MARGIN + 6 + INDENT * depth, modeX - 60);

  function drawRow({ depth, name, mode, owner, detail, error }: FileRow, index: number): Markup {
    const x = xOf(depth);
    const y = middleOf(index);
    const parent = rows.findLastIndex((row, i) => i < index && row.depth < depth);
    const isDirectory = mode.startsWith("d");
    const room = modeX - x - 22;
    const shown = fitted(isDirectory ? `${name}/` : name, room);
    const roomLeft = room - CHARACTER * (shown.length + 2);
    const remark = roomLeft > 3 * CHARACTER && `  ${fitted(error ?? detail, roomLeft)}`;
    return tinted(TINTS[mode[0]] ?? 0, [
      markup`<title>${printable(`${name || "/"} ${error ?? detail}`)}</title>`,
      parent >= 0 &&
      markup`<path class="rule" d="M${xOf(depth - 1)} ${middleOf(parent) + 8}V${y}H${x - 8}"/>`,
      mode === "" ? label(x, y + 4, "?", "bad middle") : icon(mode[0], x, y),
      label(x + 13, y + 4, [
        markup`<tspan class="${isDirectory && "strong"}">${shown}</tspan>`,
        markup`<tspan class="${error ? "bad" : "soft"}">${remark}</tspan>`,
      ]),
      label(modeX, y + 4, mode),
      label(ownerX, y + 4, owner),
    ]);
  }

  const bottom = TOP + ROW * rows.length;
  const [note, noteHeight] = footnote(
    isCut ? `The first ${rows.length} files.` : "",
    bottom,
    width,
  );
  return svg("The tree of files", width, bottom + noteHeight, [
    label(MARGIN, 22, "name", "soft"),
    label(modeX, 22, "mode", "soft"),
    label(ownerX, 22, "owner", "soft"),
    markup`<path class="rule" d="M${MARGIN} 30.5H${width - MARGIN}"/>`,
    rows.map(drawRow),
    note,
  ]);
}
