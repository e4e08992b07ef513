/**
 * Prints the tokens and outcomes of tests/machine/k1/tokens.json. They must come from the release
 * 55d1dba, so copy this file and the scenarios into a checkout of that, and run it there.
 */
import { explore } from "@kernlet/kernlet";
import { SCENARIOS } from "../../tests/machine/k1/scenarios.ts";

const TOKENS_EACH = Number(Deno.args[0] ?? 40);

const recorded: Record<string, Record<string, string>> = {};
for (const [name, scenario] of Object.entries(SCENARIOS)) {
  // With its index, each schedule is an outcome of its own, and so gives its token.
  const { outcomes } = await explore(
    async (schedule) => ({ index: schedule.index, outcome: await scenario(schedule) }),
    { strategy: "random", schedules: 3 * TOKENS_EACH, preemptions: 12 },
  );
  const distinct = new Map(outcomes.map(({ token, value }) => [token, value.outcome]));
  recorded[name] = Object.fromEntries([...distinct].slice(-TOKENS_EACH));
}
console.log(JSON.stringify(recorded, null, 2));
