/** How kernlet's objects show themselves in `console.log` and in a notebook. */

const INSPECT = Symbol.for("nodejs.util.inspect.custom");
const JUPYTER = Symbol.for("Jupyter.display");

export function escapeHtml(text: string): string {
  return text.replace(/[&<>"']/g, (character) => `&#${character.charCodeAt(0)};`);
}

/** The methods that show an object, in Deno, Node and Jupyter alike. */
function viewMethods<T>(render: (value: T) => string): PropertyDescriptorMap {
  function text(this: T): string {
    return render(this);
  }
  function display(this: T): Record<string, string> {
    const plain = render(this);
    return { "text/plain": plain, "text/html": `<pre>${escapeHtml(plain)}</pre>` };
  }
  return { toString: { value: text }, [INSPECT]: { value: text }, [JUPYTER]: { value: display } };
}

/** Gives the instances of a class a view. */
export function giveView<T>(kind: { readonly prototype: T }, render: (value: T) => string): void {
  Object.defineProperties(kind.prototype, viewMethods(render));
}

/** Returns a function that gives a plain record a view. Its own fields stay as they are. */
export function withView<T extends object>(render: (value: T) => string): (fields: T) => T {
  const prototype = Object.create(Object.prototype, viewMethods(render));
  return (fields) => Object.setPrototypeOf(fields, prototype);
}

/**
 * Lays rows out in columns. One of the first `mayBeNumeric` is right-aligned if all below its
 * heading start with a digit.
 */
export function table(
  rows: readonly (readonly (string | number)[])[],
  mayBeNumeric = Infinity,
): string {
  const cells = rows.map((row) => row.map(String));
  const columns = (cells[0] ?? []).map((_, i) => ({
    width: cells.reduce((most, row) => Math.max(most, row[i]?.length ?? 0), 0),
    numeric: i < mayBeNumeric && cells.slice(1).every((row) => /^(\d|-?$)/.test(row[i] ?? "")),
  }));
  return cells.map((row) =>
    row.map((cell, i) =>
      columns[i].numeric ? cell.padStart(columns[i].width) : cell.padEnd(columns[i].width)
    )
      .join("  ").trimEnd()
  ).join("\n");
}
