/** A node-to-node matrix as a heat map. On a large machine, neighbouring nodes share a cell. */
import { type Markup, markup } from "./markup.ts";

const WIDTH = 300;
const LEFT = 50;
const TOP = 40;
const CELLS_MAX = 32;
/** With more columns than this, a number does not fit in a cell. */
const NUMBERED_MAX = 8;
const LABELS_MAX = 8;

export interface Matrix {
  readonly title: string;
  readonly rowIds: readonly number[];
  readonly columnIds: readonly number[];
  readonly values: readonly (readonly number[])[];
  /** To share a scale, from 0: the value that gets the strongest colour. */
  readonly most?: number;
  readonly format: (value: number) => string;
  readonly unit: string;
}

/** Consecutive indexes, in at most CELLS_MAX groups. */
function groupsOf(length: number): number[][] {
  const size = Math.ceil(length / CELLS_MAX);
  return Array.from(
    { length: Math.ceil(length / size) },
    (_, group) =>
      Array.from({ length: Math.min(size, length - group * size) }, (_, i) => group * size + i),
  );
}

export function heatMap({ title, rowIds, columnIds, values, most, format, unit }: Matrix): Markup {
  const rows = groupsOf(rowIds.length);
  const columns = groupsOf(columnIds.length);
  const width = (WIDTH - LEFT) / columns.length, numbered = columns.length <= NUMBERED_MAX;
  const height = numbered
    ? Math.min(30, Math.max(16, 240 / rows.length))
    : Math.max(width, 60 / rows.length);
  const bottom = TOP + height * rows.length, gap = numbered ? 2 : 0.5;
  const named = (ids: readonly number[], group: number[]): string =>
    group.length === 1 ? `node ${ids[group[0]]}` : `nodes ${ids[group[0]]}-${ids[group.at(-1)!]}`;
  const labelled = (groups: number[][], i: number): boolean =>
    i % Math.ceil(groups.length / LABELS_MAX) === 0;

  const peaks = rows.map((from) =>
    columns.map((to) => Math.max(...from.flatMap((i) => to.map((j) => values[i][j]))))
  );
  const low = most === undefined ? Math.min(...peaks.flat()) : 0,
    high = most ?? Math.max(...peaks.flat());
  const cells = rows.map((from, row) =>
    columns.map((to, column) => {
      const value = peaks[row][column], heat = (value - low) / (high - low || 1);
      const x = LEFT + column * width, y = TOP + row * height;
      const local = from.some((i) => to.some((j) => rowIds[i] === columnIds[j]));
      return markup`<g><title>${named(rowIds, from)} to ${named(columnIds, to)}: ${
        format(value)
      }</title><rect class="${local ? "cell local" : "cell"}" x="${x + gap / 2}" y="${y + gap / 2}"
        width="${width - gap}" height="${height - gap}" style="--heat:${heat * 100}%"/>${
        numbered &&
        markup`<text class="${value === 0 ? "" : "value"}" text-anchor="middle"
          font-size="${columns.length > 6 ? 9.5 : 11}" x="${x + width / 2}"
          y="${y + height / 2 + 4}">${format(value)}</text>`
      }</g>`;
    })
  );
  const grouped = rows.length < rowIds.length || columns.length < columnIds.length;
  return markup`<svg role="img" aria-label="${title}" viewBox="0 0 ${WIDTH} ${bottom + 22}">
    <text x="${(LEFT + WIDTH) / 2}" y="13" text-anchor="middle">to memory on node</text>
    <text transform="translate(11 ${
    (TOP + bottom) / 2
  }) rotate(-90)" text-anchor="middle">from node</text>
    ${
    columns.map(([first], i) =>
      labelled(columns, i) &&
      markup`<text x="${LEFT + (i + 0.5) * width}" y="${TOP - 7}" text-anchor="middle">${
        columnIds[first]
      }</text>`
    )
  }${
    rows.map(([first], i) =>
      labelled(rows, i) &&
      markup`<text x="${LEFT - 7}" y="${TOP + (i + 0.5) * height + 4}" text-anchor="end">${
        rowIds[first]
      }</text>`
    )
  }${cells}
    <text x="${WIDTH}" y="${bottom + 16}" text-anchor="end">${
    grouped ? `${unit}, peak of each group` : unit
  }${!numbered && `: ${format(low)} to ${format(high)}`}</text></svg>`;
}
