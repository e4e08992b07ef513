/**
 * hwloc's memory attributes. Each value is from an initiator, which is a set of CPUs or an object,
 * to a target node. Objects go by `gp_index`.
 */
import { InputError } from "../../../../kernel/base/input_error.ts";
import type { Facts, FoundNode } from "../facts.ts";
import { type Claim, speedMatrix } from "../speeds.ts";
import { integerOf, isFiniteSet, setOf } from "./values.ts";
import type { Element } from "./xml.ts";

const VALUES_MAX = 65536;
/** What is said of reads wins over the mean of reads and writes, and that over writes. */
const PREFIXES = ["Write", "", "Read"];
const STANDARD = /^(Write|Read)?(Latency|Bandwidth)$/;

export class Attributes {
  readonly #objects = new Map<string, Element>();
  readonly #values: Element[] = [];
  readonly #cpusByMask = new Map<string, number[]>();

  addObject(object: Element): void {
    const index = object.attributes.get("gp_index");
    if (index !== undefined) this.#objects.set(index, object);
  }

  /** Takes a child of a `memattr` element. Attributes that users define have no known meaning. */
  addValue(attribute: Element, value: Element): void {
    if (!STANDARD.test(attribute.attributes.get("name") ?? "")) return;
    if (this.#values.push(value) <= VALUES_MAX) return;
    throw new InputError(`there are more attributes than the limit of ${VALUES_MAX}`, value.line);
  }

  speeds(
    nodes: ReadonlyMap<Element, FoundNode>,
    warnings: string[],
  ): Pick<Facts, "latenciesNs" | "bandwidthsMiBps"> {
    const places = new Map([...nodes.keys()].map((element, at) => [element, at]));
    const matrixOf = (kind: string): Facts["latenciesNs"] => {
      const claims = PREFIXES.flatMap((prefix) => this.#claims(prefix + kind, places));
      const matrix = speedMatrix([...nodes.values()], claims);
      if (claims.length > 0 && matrix === undefined) {
        warnings.push(`The ${kind} attributes are from no whole node's CPUs, and are not used.`);
      }
      return matrix;
    };
    return { latenciesNs: matrixOf("Latency"), bandwidthsMiBps: matrixOf("Bandwidth") };
  }

  /** The values of one attribute, those for the fewest CPUs last. */
  #claims(name: string, places: ReadonlyMap<Element | undefined, number>): Claim[] {
    const claims: Claim[] = [];
    for (const element of this.#values) {
      if (element.parent!.attributes.get("name") !== name) continue;
      const to = places.get(this.#objectNamed(element, "target_obj_gp_index"));
      const value = integerOf(element, "value");
      if (to !== undefined && value > 0) claims.push({ cpus: this.#cpusOf(element), to, value });
    }
    return claims.sort((a, b) => b.cpus.length - a.cpus.length);
  }

  #objectNamed({ attributes }: Element, name: string): Element | undefined {
    return this.#objects.get(attributes.get(name) ?? "");
  }

  /** The CPUs of a value's initiator. A device has none. */
  #cpusOf(value: Element): number[] {
    const object = this.#objectNamed(value, "initiator_obj_gp_index");
    const [holder, name] = object ? [object, "cpuset"] : [value, "initiator_cpuset"];
    if (!isFiniteSet(holder, name)) return [];
    const mask = holder.attributes.get(name)!;
    const cpus = this.#cpusByMask.get(mask) ?? setOf(holder, name);
    this.#cpusByMask.set(mask, cpus);
    return cpus;
  }
}
