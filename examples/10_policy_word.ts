// How does a C structure of bit fields become one 64-bit word, and why do two compilers disagree?
import { Machine } from "kernlet";
import { describePolicy, origin2000, packPolicy, unpackPolicy } from "kernlet/numa";

const { numa } = Machine.builder().topology(origin2000()).build().init;

// Start from the machine's defaults, as an IRIX program would, and turn migration on.
const fields = { ...unpackPolicy(numa.migrPolicyArgsInit()), baseEnabled: true, baseThreshold: 5 };
const word = packPolicy(fields);
console.log("On IRIX, which is big-endian, the first field is the top bit:");
console.log(describePolicy(word));

const little = packPolicy(fields, { endian: "little" });
console.log(`\nA little-endian compiler starts from bit 0, and makes 0x${little.toString(16)}.`);
const misread = unpackPolicy(little);
console.log(
  `Read in IRIX's order, that has baseEnabled ${misread.baseEnabled} and baseThreshold ${misread.baseThreshold}.`,
);

// Try this: set baseThreshold to 256.
