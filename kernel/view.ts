/** How kernlet's objects show themselves in `console.log` and in a notebook. */

const INSPECT = Symbol.for("nodejs.util.inspect.custom");
const JUPYTER = Symbol.for("Jupyter.display");

export function escapeHtml(text: string): string {
  return text.replace(/[&<>"']/g, (character) => `&#${character.charCodeAt(0)};`);
}

/** Makes a prototype that gives its heirs a view, in Deno, Node and Jupyter alike. */
export function viewPrototype<T>(render: (value: T) => string): object {
  function text(this: T): string {
    return render(this);
  }
  function display(this: T): Record<string, string> {
    const plain = render(this);
    return { "text/plain": plain, "text/html": `<pre>${escapeHtml(plain)}</pre>` };
  }
  return Object.create(Object.prototype, {
    toString: { value: text },
    [INSPECT]: { value: text },
    [JUPYTER]: { value: display },
  });
}

/** Returns a function that gives plain records a view. Their own fields stay as they are. */
export function withView<T extends object>(render: (value: T) => string): (fields: T) => T {
  const prototype = viewPrototype(render);
  return (fields) => Object.assign(Object.create(prototype), fields);
}

/** Lays rows out in columns. A column is right-aligned if all below its heading start with a digit. */
export function table(rows: readonly (readonly (string | number)[])[]): string {
  const cells = rows.map((row) => row.map(String));
  const columns = (cells[0] ?? []).map((_, i) => ({
    width: cells.reduce((most, row) => Math.max(most, row[i]?.length ?? 0), 0),
    numeric: cells.slice(1).every((row) => /^(\d|-?$)/.test(row[i] ?? "")),
  }));
  return cells.map((row) =>
    row.map((cell, i) =>
      columns[i].numeric ? cell.padStart(columns[i].width) : cell.padEnd(columns[i].width)
    )
      .join("  ").trimEnd()
  ).join("\n");
}
