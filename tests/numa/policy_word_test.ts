import { assertEquals, assertStringIncludes, assertThrows } from "@std/assert";
import { describePolicy, packPolicy, unpackPolicy } from "@kernlet/kernlet/numa";
import samples from "../samples/policy-word-vectors.json" with { type: "json" };

Deno.test("the policy word is laid out as C compilers lay it out", () => {
  assertEquals(samples.vectors.length > 20, true);
  for (const vector of samples.vectors) {
    const fields = Object.fromEntries(
      Object.entries(vector.fields).map(([name, value]) => [
        name.replace("migr_", "").replace("resv", "reserved").replace(
          /_(.)/,
          (_, letter) => letter.toUpperCase(),
        ),
        name.endsWith("enabled") ? value === 1 : value,
      ]),
    );
    for (const endian of ["big", "little"] as const) {
      assertEquals(packPolicy(fields, { endian }), BigInt(vector[endian]));
      assertEquals<object>(unpackPolicy(BigInt(vector[endian]), { endian }), fields);
    }
    assertEquals(packPolicy(fields), BigInt(vector.big));
  }
});

Deno.test("what does not fit the policy word is refused by name", () => {
  for (
    const fields of [{ baseThreshold: 256 }, { meltThreshold: -1 }, { dampeningFactor: 1.5 }, {
      reservedBits: 16,
    }]
  ) {
    assertThrows(() => packPolicy(fields), RangeError, Object.keys(fields)[0]);
  }
  assertThrows(
    () => packPolicy({ baseEnable: true } as never),
    TypeError,
    `unknown key "baseEnable"`,
  );
  assertThrows(() => packPolicy({}, { endian: "middle" as never }), RangeError, "endian");
  assertThrows(() => unpackPolicy(1 as never), TypeError, "bigint");
  for (const word of [-1n, 1n << 64n]) assertThrows(() => unpackPolicy(word), RangeError, "64-bit");
});

Deno.test("a policy word is described bit by bit", () => {
  assertStringIncludes(
    describePolicy(packPolicy({ baseThreshold: 5 })).replace(/ +/g, " "),
    "baseThreshold 62-55 00000101 5",
  );
});
