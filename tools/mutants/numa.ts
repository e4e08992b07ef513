/** Bugs for the calls that move many pages. */
import { type Mutant, mutantsOf } from "./mutant.ts";

export const NUMA_MUTANTS: readonly Mutant[] = [
  ...mutantsOf("numa/linux/mempolicy.ts", {
    "mbind does not recheck the policy": [
      "if (region !== undefined && !samePolicy(region.policy, policy)) continue;",
    ],
  }),
  ...mutantsOf("numa/linux/move_pages.ts", {
    "migrate_pages does not recheck the node": [" || (now !== null && !destinations.has(now))"],
  }),
  ...mutantsOf("numa/irix/migrate.ts", {
    "a migration does not wait for a fault at its address": [
      [
        `if (outcome === "in-flux") outcome = yield* moveAfterFault(migration, page, node);`,
        `if (outcome === "in-flux") outcome = "locked-by-sharer";`,
      ],
    ],
  }),
];
