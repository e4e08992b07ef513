/** Markup that is safe by construction: a template escapes whatever is not markup itself. */
import { escapeHtml } from "../../kernel/base/view.ts";

export class Markup {
  constructor(readonly text: string) {}
}

export type Content = Markup | string | number | false | null | undefined | readonly Content[];

function render(content: Content): string {
  if (content instanceof Markup) return content.text;
  if (typeof content === "number") return String(Number(content.toFixed(2)));
  if (typeof content === "string") return escapeHtml(content);
  return content ? content.map(render).join("") : "";
}

export function markup(parts: TemplateStringsArray, ...contents: Content[]): Markup {
  return new Markup(parts.map((part, i) => part + render(contents[i])).join(""));
}
