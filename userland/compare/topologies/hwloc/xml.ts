/** As much of XML as hwloc writes: elements, attributes and text. No entity is ever expanded. */
import { InputError } from "../../../../kernel/base/input_error.ts";
import { quote } from "../../../../kernel/base/text.ts";

const DEPTH_MAX = 256;

export interface Element {
  readonly name: string;
  readonly attributes: ReadonlyMap<string, string>;
  readonly parent: Element | undefined;
  readonly depth: number;
  readonly line: number;
  text: string;
}

const OPEN = /<([\w:.-]+)/y;
const ATTRIBUTE = /\s*([\w:.-]+)\s*=\s*(?:"([^"<]*)"|'([^'<]*)')/y;
const OPEN_END = /\s*(\/?)>/y;
const CLOSE = /<\/([\w:.-]+)\s*>/y;
const SKIPPED = [["<!--", "-->"], ["<?", "?>"], ["<![CDATA[", "]]>"], ["<!DOCTYPE", ">"]];

class Scanner {
  at = 0;
  #line = 1;
  #nextBreak: number;

  constructor(readonly text: string) {
    this.#nextBreak = text.indexOf("\n");
  }

  get line(): number {
    for (; this.#nextBreak >= 0 && this.#nextBreak < this.at; this.#line++) {
      this.#nextBreak = this.text.indexOf("\n", this.#nextBreak + 1);
    }
    return this.#line;
  }

  take(pattern: RegExp): RegExpExecArray | null {
    pattern.lastIndex = this.at;
    const match = pattern.exec(this.text);
    if (match) this.at = pattern.lastIndex;
    return match;
  }

  /** Passes a comment or a declaration, if one starts here. */
  skip(): boolean {
    const marks = SKIPPED.find(([start]) => this.text.startsWith(start, this.at));
    if (marks === undefined) return false;
    const end = this.text.indexOf(marks[1], this.at);
    if (end < 0) throw this.malformed();
    if (marks[0] === "<!DOCTYPE" && this.text.slice(this.at, end).includes("[")) {
      throw new InputError("the DOCTYPE declares entities, which are never expanded", this.line);
    }
    this.at = end + marks[1].length;
    return true;
  }

  malformed(): InputError {
    const near = quote(this.text.slice(this.at, this.at + 40));
    const cut = !this.text.includes(">", this.at);
    return new InputError(`the XML is ${cut ? "cut off" : "malformed"} at ${near}`, this.line);
  }
}

/**
 * The elements of the document that starts at `start`, each as it closes, so children come first.
 */
export function* elementsOf(text: string, start: number): Generator<Element, void> {
  const scanner = new Scanner(text);
  let open: Element | undefined;
  scanner.at = start;
  for (let done = false; !done;) {
    const next = text.indexOf("<", scanner.at);
    if (next < 0) {
      scanner.at = text.trimEnd().length;
      const where = open ? `inside <${open.name}>, from line ${open.line}` : "before any element";
      throw new InputError(`the XML is cut off ${where}`, scanner.line);
    }
    const between = text.slice(scanner.at, next);
    const dots = between.search(/^ *(\.\.\.|…)/m);
    if (dots >= 0) {
      scanner.at += dots;
      throw new InputError(`part of the XML is left out with "..."`, scanner.line);
    }
    if (open) open.text += between;
    scanner.at = next;
    if (scanner.skip()) continue;

    const { line } = scanner, closing = scanner.take(CLOSE);
    if (closing === null) {
      open = openElement(scanner, open);
      const end = scanner.take(OPEN_END);
      if (end === null) throw scanner.malformed();
      if (end[1] === "") continue;
    } else if (closing[1] !== open?.name) {
      throw new InputError(`</${closing[1]}> does not close the element that is open`, line);
    }
    yield open!;
    open = open!.parent;
    done = open === undefined;
  }
  if ((scanner.at = text.indexOf("<topology", scanner.at)) >= 0) {
    throw new InputError("a second machine starts here; keep one in the file", scanner.line);
  }
}

function openElement(scanner: Scanner, parent: Element | undefined): Element {
  const { line } = scanner, name = scanner.take(OPEN)?.[1], depth = (parent?.depth ?? 0) + 1;
  if (name === undefined) throw scanner.malformed();
  if (depth > DEPTH_MAX) {
    throw new InputError(`elements are nested deeper than the limit of ${DEPTH_MAX}`, line);
  }
  const attributes = new Map<string, string>();
  for (let match; (match = scanner.take(ATTRIBUTE));) {
    attributes.set(match[1], match[2] ?? match[3]);
  }
  return { name, attributes, parent, depth, line, text: "" };
}
