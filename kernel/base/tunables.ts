/** Tunables: named integers that a machine is built with. Each layer lists its own. */

/** By name: the default, and the greatest value. The least is 0. */
export type TunableTable = Readonly<Record<string, readonly [initial: number, most: number]>>;

export type TunablesOf<Table extends TunableTable> = Readonly<Record<keyof Table, number>>;

export function defaultsOf<Table extends TunableTable>(table: Table): TunablesOf<Table> {
  const entries = Object.entries(table).map(([name, [initial]]) => [name, initial]);
  return Object.fromEntries(entries);
}
