/** CodeMirror, in the page's colours, with a mark for the line that failed. */
import { javascript } from "@codemirror/lang-javascript";
import { HighlightStyle, syntaxHighlighting } from "@codemirror/language";
import { EditorState, type Extension, Prec, StateEffect, StateField } from "@codemirror/state";
import { Decoration, type DecorationSet, EditorView, keymap } from "@codemirror/view";
import { tags } from "@lezer/highlight";
import { basicSetup } from "codemirror";

const HIGHLIGHTS = HighlightStyle.define([
  { tag: tags.keyword, color: "var(--keyword)" },
  { tag: [tags.string, tags.regexp], color: "var(--string)" },
  { tag: [tags.number, tags.bool, tags.null], color: "var(--number)" },
  { tag: tags.comment, color: "var(--comment)" },
  {
    tag: [tags.function(tags.variableName), tags.function(tags.propertyName)],
    color: "var(--accent)",
  },
]);

const THEME = EditorView.theme({
  "&": { height: "100%" },
  "&.cm-focused": { outline: "none" },
  ".cm-scroller": { font: "12.5px/1.6 var(--mono)" },
  ".cm-content": { padding: "12px 0" },
  // What wraps is indented, so that it does not read as a line of its own.
  ".cm-line": { padding: "0 12px 0 calc(2px + 4ch)", textIndent: "-4ch" },
  ".cm-gutters": {
    paddingLeft: "8px",
    border: "0",
    background: "var(--card)",
    color: "var(--comment)",
  },
  ".cm-foldGutter span": { opacity: "0" },
  ".cm-gutters:hover .cm-foldGutter span": { opacity: "1" },
  ".cm-activeLine, .cm-activeLineGutter": { background: "none" },
  "&.cm-focused .cm-activeLine": { background: "color-mix(in srgb, var(--ink) 4%, transparent)" },
  ".cm-cursor": { borderColor: "var(--ink)" },
  ".cm-selectionBackground": { background: "var(--selection) !important" },
  ".cm-line.failed, &.cm-focused .cm-line.failed": {
    background: "color-mix(in srgb, var(--bad) 14%, transparent)",
  },
  ".cm-panels, .cm-tooltip, .cm-foldPlaceholder, .cm-button, .cm-textfield": {
    borderColor: "var(--line)",
    background: "var(--well)",
    color: "var(--ink)",
  },
});

/** Marks the line that starts at a position. The next edit takes the mark away. */
const markLine = StateEffect.define<number | undefined>();
const FAILED_LINE = StateField.define<DecorationSet>({
  create: () => Decoration.none,
  update(marks, { docChanged, effects }) {
    const effect = effects.find((effect) => effect.is(markLine));
    if (effect === undefined) return docChanged ? Decoration.none : marks;
    if (effect.value === undefined) return Decoration.none;
    return Decoration.set(Decoration.line({ class: "failed" }).range(effect.value));
  },
  provide: (field) => EditorView.decorations.from(field),
});

export class Editor {
  readonly #view: EditorView;
  readonly #extensions: Extension;

  constructor(parent: HTMLElement, onEdit: () => void) {
    this.#view = new EditorView({ parent });
    this.#extensions = [
      // The page runs the script on these keys. Left alone, they would also open a line.
      Prec.highest(
        keymap.of(["Ctrl-Enter", "Meta-Enter"].map((key) => ({ key, run: () => true }))),
      ),
      basicSetup,
      javascript({ typescript: true }),
      syntaxHighlighting(HIGHLIGHTS),
      THEME,
      FAILED_LINE,
      EditorView.lineWrapping,
      EditorView.contentAttributes.of({ "aria-label": "The script" }),
      EditorView.updateListener.of(({ docChanged }) => docChanged && onEdit()),
    ];
  }

  get text(): string {
    return this.#view.state.doc.toString();
  }

  /** Shows another script, with no history. */
  open(text: string): void {
    this.#view.setState(EditorState.create({ doc: text, extensions: this.#extensions }));
    this.#view.scrollDOM.scrollTo(0, 0);
  }

  /** Replaces the text as an edit would, so that it can be undone. */
  replace(text: string): void {
    this.#view.dispatch({ changes: { from: 0, to: this.#view.state.doc.length, insert: text } });
    this.#view.focus();
  }

  markFailure(line: number | undefined): void {
    this.#view.dispatch({ effects: markLine.of(line && this.#startOf(line)) });
  }

  goTo(line: number): void {
    const anchor = this.#startOf(line);
    const effects = EditorView.scrollIntoView(anchor, { y: "center" });
    this.#view.dispatch({ selection: { anchor }, effects });
    this.#view.focus();
  }

  #startOf(line: number): number {
    const { doc } = this.#view.state;
    return doc.line(Math.min(line, doc.lines)).from;
  }
}
