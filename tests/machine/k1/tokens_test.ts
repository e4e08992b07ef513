// Tokens that the first release made still name the same runs, to the nanosecond.
import { assertEquals, assertGreater } from "@std/assert";
import { explore } from "@kernlet/kernlet";
import { SCENARIOS } from "./scenarios.ts";
import TOKENS from "./tokens.json" with { type: "json" };

for (const [name, scenario] of Object.entries(SCENARIOS)) {
  Deno.test(`k1 tokens replay: ${name}`, async () => {
    const recorded = Object.entries(TOKENS[name as keyof typeof TOKENS]);
    assertGreater(recorded.length, 10);
    for (const [token, outcome] of recorded) {
      const { outcomes, failure } = await explore(scenario, { token });
      assertEquals([failure?.error, outcomes[0]?.value], [undefined, outcome], token);
    }
  });
}
