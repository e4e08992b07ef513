// How does a C structure of bit fields become one 64-bit word, and why do two compilers disagree?
import { Machine } from "kernlet";
import { describePolicy, origin2000, packPolicy, unpackPolicy } from "kernlet/numa";

const machine = Machine.builder()
  .topology(origin2000())
  .build();

// Start from the machine's defaults, as an IRIX program would, and turn migration on.
const defaults = unpackPolicy(machine.init.numa.migrPolicyArgsInit());
const fields = { ...defaults, baseEnabled: true, baseThreshold: 5 };
const word = packPolicy(fields);
console.log("On IRIX, which is big-endian, the first field is the top bit:");
console.log(describePolicy(word));

const little = packPolicy(fields, { endian: "little" });
console.log(`\nA little-endian compiler starts from bit 0, and makes 0x${little.toString(16)}.`);

const { baseEnabled, baseThreshold } = unpackPolicy(little);
const misread = `baseEnabled ${baseEnabled} and baseThreshold ${baseThreshold}`;
console.log(`Read in IRIX's order, that has ${misread}.`);

// Try this: set baseThreshold to 256.
