/** Reads what `kernlet topology --json` prints, so that a reading can be edited and used again. */
import { checkAmount, checkInteger, checkList, checkObject } from "../../../kernel/base/check.ts";
import { InputError } from "../../../kernel/base/input_error.ts";
import { CPUS_MAX } from "../../../kernel/hardware/topology.ts";
import { ascending, type Facts, NodeSet } from "./facts.ts";

export function readJson(text: string): Facts {
  try {
    const given = checkObject("the JSON", JSON.parse(text), ["nodes", "distances"]);
    const found = new NodeSet();
    const nodes = checkList("nodes", given.nodes, (field, value) => {
      const { id, cpus, memoryBytes } = checkObject(field, value, ["id", "cpus", "memoryBytes"]);
      return found.add({
        id: checkInteger(`${field}.id`, id),
        cpus: ascending(
          checkList(`${field}.cpus`, cpus, (at, cpu) => checkInteger(at, cpu, 0, CPUS_MAX - 1)),
        ),
        memoryBytes: (memoryBytes ?? null) === null
          ? null
          : checkInteger(`${field}.memoryBytes`, memoryBytes),
      });
    });
    const distances = (given.distances ?? null) === null
      ? null
      : checkList("distances", given.distances, (field, row) => checkList(field, row, checkAmount));
    if (distances && [distances, ...distances].some(({ length }) => length !== nodes.length)) {
      throw new InputError(`distances needs ${nodes.length} rows of ${nodes.length} numbers`);
    }
    return { format: "json", nodes, distances, sharesCpus: true };
  } catch (error) {
    if (error instanceof SyntaxError) throw new InputError(`it is not JSON: ${error.message}`);
    const refused = error instanceof TypeError || error instanceof RangeError;
    throw refused ? new InputError(error.message) : error;
  }
}
