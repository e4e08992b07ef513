/** What the pictures share: a frame that carries its own style, and text that stays text. */
import { type Content, type Markup, markup } from "../../../cli/report/markup.ts";

export const MARGIN = 16;
/** The width of a character, since every picture is set in a monospaced font of 12 pixels. */
export const CHARACTER = 7.25;

const COLOURS = 6;

// Each rule begins with the class, since in a page or a notebook an SVG's style reaches everything.
const STYLE = markup`
.kernlet { --paper: #fff; --ink: #1b2129; --soft: #566170; --line: #d9dee5; --well: #f3f5f8;
  --bad: #b3261e; --c0: #0b62a4; --c1: #a85d00; --c2: #007a58; --c3: #a8447c; --c4: #5b4bc4;
  --c5: #67701a; font: 12px ui-monospace, Menlo, Consolas, "DejaVu Sans Mono", monospace; }
@media (prefers-color-scheme: dark) {
  .kernlet { --paper: #1a2028; --ink: #e6eaf0; --soft: #a0abb9; --line: #38424f; --well: #222a34;
    --bad: #ff9a90; --c0: #6cb8f0; --c1: #f0b35a; --c2: #55cfa6; --c3: #ec9ac7; --c4: #b0a4ff;
    --c5: #c6d06a; }
}
.kernlet text { fill: var(--ink); white-space: pre; }
.kernlet .paper { fill: var(--paper); }
.kernlet .well { fill: var(--well); }
.kernlet .soft { fill: var(--soft); }
.kernlet .bad { fill: var(--bad); }
.kernlet .tinted { fill: var(--tint); }
.kernlet .strong { font-weight: 700; }
.kernlet .end { text-anchor: end; }
.kernlet .middle { text-anchor: middle; }
.kernlet .rule { fill: none; stroke: var(--line); }
.kernlet .outline { fill: none; stroke: var(--tint); stroke-width: 1.25; }
.kernlet .dashed { stroke-dasharray: 3 2.5; }
.kernlet .card { fill: color-mix(in srgb, var(--tint) 7%, var(--paper));
  stroke: color-mix(in srgb, var(--tint) 40%, var(--paper)); }
.kernlet .now .card { stroke: var(--tint); stroke-width: 2; }
.kernlet .later { opacity: 0.28; }`;

/** A whole SVG document. `title` is what a screen reader says of it. */
export function svg(title: string, width: number, height: number, body: Content): string {
  return markup`<svg xmlns="http://www.w3.org/2000/svg" class="kernlet" role="group"
    aria-label="${printable(title)}" width="${width}" height="${height}"
    viewBox="0 0 ${width} ${height}"><style>${STYLE}</style>
    <rect class="paper" width="${width}" height="${height}"/>${body}</svg>`.text;
}

export function label(x: number, y: number, content: Content, classes = ""): Markup {
  return markup`<text x="${x}" y="${y}" class="${classes}">${content}</text>`;
}

/** Gives what is drawn within it the colour of the node or task at `index`. */
export function tinted(index: number, body: Content, classes = ""): Markup {
  return markup`<g class="${classes}" style="--tint: var(--c${index % COLOURS})">${body}</g>`;
}

/** Spells out the characters that XML forbids, or that would reorder or hide what follows. */
export function printable(text: string): string {
  return text.replace(
    /[\p{Cc}\p{Cs}\p{Zl}\p{Zp}\p{Bidi_Control}\ufffe\uffff]/gu,
    (character) => `\\u{${character.codePointAt(0)!.toString(16)}}`,
  );
}

/** As much of a text as fits in `width` pixels. */
export function fitted(text: string, width: number): string {
  const characters = [...printable(text)];
  const room = Math.max(Math.floor(width / CHARACTER), 1);
  if (characters.length <= room) return characters.join("");
  return `${characters.slice(0, room - 1).join("")}…`;
}

/** Breaks a text into at most `most` lines of `width` pixels, at spaces where it can. */
export function wrapped(text: string, width: number, most: number): string[] {
  const room = Math.max(Math.floor(width / CHARACTER), 1);
  const lines: string[] = [];
  let rest = [...printable(text)];
  while (rest.length > room && lines.length < most - 1) {
    const space = rest.lastIndexOf(" ", room);
    const afterBracket = rest.lastIndexOf("(", room - 1) + 1;
    const end = space > 0 ? space : afterBracket || room;
    lines.push(rest.slice(0, end).join(""));
    rest = rest.slice(space > 0 ? end + 1 : end);
  }
  return [...lines, fitted(rest.join(""), width)];
}

/** A remark under a picture, and the height that it takes. */
export function footnote(text: string, top: number, width: number): [Markup[], number] {
  const lines = text === "" ? [] : wrapped(text, width - 2 * MARGIN, 6);
  return [
    lines.map((line, i) => label(MARGIN, top + 20 + 17 * i, line, "soft")),
    17 * lines.length + MARGIN,
  ];
}
