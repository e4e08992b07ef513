/** Pieces that several sections of the report use. */
import { type Content, type Markup, markup } from "./markup.ts";

export function headings(names: readonly string[]): Markup {
  const cells = names.map((name) => markup`<th scope="col">${name}</th>`);
  return markup`<thead><tr>${cells}</tr></thead>`;
}

/** On a narrow screen, each row becomes a list. */
export function figures(names: readonly string[], rows: readonly (readonly Content[])[]): Markup {
  const body = rows.map((row) => {
    const cells = row.map((cell, i) => markup`<td data-label="${names[i]}">${cell}</td>`);
    return markup`<tr>${cells}</tr>`;
  });
  return markup`<table class="figures stacked">${headings(names)}<tbody>${body}</tbody></table>`;
}

/** For rows of text, of which the first has the headings. */
export function textTable([names, ...rows]: readonly (readonly string[])[]): Markup {
  return figures(names, rows);
}

/** Text whose lines break between words alone, and so never at the hyphens of a flag or a name. */
export function unbroken(text: string): Markup {
  const words = text.split(/( )/)
    .map((word) => /[-=]/.test(word) ? markup`<span class="word">${word}</span>` : word);
  return markup`${words}`;
}
