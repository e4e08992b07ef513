/** Reads hwloc's XML, versions 1 to 3. Nodes and CPUs go by `os_index`, the system's numbers. */
import { InputError } from "../../../../kernel/base/input_error.ts";
import { formatIds } from "../../../../kernel/base/units.ts";
import { ascending, type Facts, type FoundNode, named, NodeSet } from "../facts.ts";
import { socketsByCpu } from "../sockets.ts";
import { Attributes } from "./attributes.ts";
import { Matrices } from "./distances.ts";
import { integerOf, isFiniteSet, setOf } from "./values.ts";
import { type Element, elementsOf } from "./xml.ts";

/** Where the XML starts, or -1 if this is not hwloc's. */
export function hwlocStart(text: string): number {
  const start = text.search(/<!DOCTYPE topology|<topology[\s>]/);
  const comment = text.lastIndexOf("<!--", start);
  const inComment = start > 0 && comment >= 0 && text.indexOf("-->", comment) > start;
  return inComment ? comment : start;
}

function nodeOf(element: Element, id: number): FoundNode {
  const { attributes, line } = element;
  return {
    id,
    cpus: setOf(element, "cpuset"),
    memoryBytes: attributes.has("local_memory") ? integerOf(element, "local_memory") : null,
    special: (attributes.get("subtype") ?? "DRAM") !== "DRAM",
    line,
  };
}

/** The package that holds an object. Before hwloc 1.11, it was called a socket. */
function packageOf(object: Element): Element | undefined {
  let outer = object.parent;
  while (outer && !/^(Package|Socket)$/.test(outer.attributes.get("type") ?? "")) {
    outer = outer.parent;
  }
  return outer;
}

/** Those of `ids` that are in one of the machine's sets; all of them if it has no such set. */
function within(machine: Element | undefined, name: string, ids: readonly number[]): number[] {
  if (!machine?.attributes.has(name)) return [...ids];
  const set = new Set(setOf(machine, name));
  return ids.filter((id) => set.has(id));
}

/**
 * A cpuset or a container may have confined lstopo. By default it then leaves the rest of the
 * machine out; with --disallowed it lists everything, and says what is allowed.
 */
function confinementNotes(machine: Element, cpus: number[], ids: number[]): string[] {
  const notes: string[] = [];
  const allowedCpus = within(machine, "allowed_cpuset", cpus);
  const allowedIds = within(machine, "allowed_nodeset", ids);
  if (allowedCpus.length < cpus.length || allowedIds.length < ids.length) {
    notes.push(
      `Warning: lstopo was allowed only CPUs ${formatIds(allowedCpus) || "none"} and nodes ` +
        `${formatIds(allowedIds) || "none"}, but the whole machine is simulated. If the program ` +
        "is confined too, keep its CPUs and its policies' nodes within those.",
    );
  }
  const absent = (noun: string, name: string, listed: readonly number[]): string[] => {
    const known = new Set(listed);
    const all = isFiniteSet(machine, name) ? setOf(machine, name) : [];
    const missing = all.filter((id) => !known.has(id));
    return missing.length > 0 ? [named(noun, missing)] : [];
  };
  const missing = [
    ...absent("CPU", "complete_cpuset", cpus),
    ...absent("node", "complete_nodeset", ids),
  ];
  if (missing.length > 0) {
    notes.push(
      `The file leaves out what was offline or not allowed to lstopo: ${missing.join(" and ")}.`,
    );
  }
  return notes;
}

/** What the elements of a file hold. */
class Document {
  version = 1;
  machine: Element | undefined;
  readonly found = new NodeSet();
  readonly nodes = new Map<Element, FoundNode>();
  readonly cpus = new Set<number>();
  readonly packageOfCpu = new Map<number, Element>();
  readonly matrices = new Matrices();
  readonly attributes = new Attributes();

  add(element: Element): void {
    const { name, parent } = element;
    if (name === "topology") this.version = parseInt(element.attributes.get("version") ?? "1");
    else if (name === "object") this.#addObject(element);
    else if (parent?.name === "memattr") this.attributes.addValue(parent, element);
    else if (parent && /^distances2?$/.test(parent.name)) this.matrices.add(parent, element);
  }

  #addObject(object: Element): void {
    const type = object.attributes.get("type");
    this.attributes.addObject(object);
    if (object.depth === 2) this.machine = object;
    if (type === "NUMANode") {
      this.nodes.set(object, this.found.add(nodeOf(object, integerOf(object, "os_index"))));
    } else if (type === "PU") {
      const cpu = integerOf(object, "os_index");
      const socket = packageOf(object);
      this.cpus.add(cpu);
      if (socket) this.packageOfCpu.set(cpu, socket);
    }
  }
}

export function readHwloc(text: string): Facts {
  const document = new Document();
  for (const element of elementsOf(text, hwlocStart(text))) document.add(element);
  const { version, machine, found } = document;
  if (!(version >= 1 && version <= 3)) {
    throw new InputError(`it is hwloc XML version ${version}, need 1, 2 or 3`);
  }
  // Version 1 writes no node for a machine that has only one.
  if (version === 1 && found.byId.size === 0 && machine) found.add(nodeOf(machine, 0));
  if (found.byId.size === 0) throw new InputError("the XML has no NUMANode object");

  const nodes = found.all;
  const listed = document.cpus.size > 0 ? document.cpus : nodes.flatMap((node) => node.cpus);
  // Version 1 may have objects for CPUs that are offline.
  const usable = new Set(within(machine, "online_cpuset", ascending(listed)));
  // A size of 0 is left out, so sizes are unknown only if no node has one.
  const sized = nodes.some((node) => node.memoryBytes !== null);
  for (const node of nodes) {
    node.cpus = node.cpus.filter((cpu) => usable.has(cpu));
    if (sized) node.memoryBytes ??= 0;
  }

  const ids = ascending(found.byId.keys());
  const warnings = machine ? confinementNotes(machine, [...usable], ids) : [];
  const placed = new Set(nodes.flatMap((node) => node.cpus));
  const strays = [...usable].filter((cpu) => !placed.has(cpu));
  if (strays.length > 0) {
    warnings.push(`No node has ${named("CPU", strays)}; no thread runs there.`);
  }
  return {
    format: `hwloc-v${version}`,
    nodes,
    distances: document.matrices.between(document.nodes, warnings),
    ...document.attributes.speeds(document.nodes, warnings),
    ...socketsByCpu(nodes, document.packageOfCpu),
    sharesCpus: true,
    warnings,
  };
}
