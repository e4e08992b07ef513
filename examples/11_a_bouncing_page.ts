// Pages can follow the CPU that uses them. What if two nodes keep taking turns with one page?
import { Machine } from "kernlet";
import { origin2000, packPolicy } from "kernlet/numa";

for (const freezeEnabled of [false, true]) {
  const machine = Machine.builder()
    .topology(origin2000())
    .process("left", { cpu: 0, maps: { ball: { size: 1 } } })
    .build();
  const left = machine.process("left");
  const { start } = left.maps.ball;
  const right = left.sproc();
  right.runOn(6);

  // Move a page once a remote node leads by 20 misses. Freeze it after more than half of 7 moves.
  const word = packPolicy({
    baseEnabled: true,
    baseThreshold: 1,
    freezeEnabled,
    freezeThreshold: 50,
  });
  const module = left.numa.pmCreate({ migration: "MigrationControl", migrationArgs: word });
  left.numa.pmAttach(module, start, 1);
  left.memory.store(start, 1);

  const homes: (number | null)[] = [];
  const { migrations, timeNs } = machine.measure(() => {
    for (let turn = 0; turn < 20; turn++) {
      // Each write takes a line from the other's cache, so each is a miss.
      const player = turn % 2 ? left : right;
      player.memory.sweep(start, 4096, { write: true });
      homes.push(...left.memory.pageNodes(start, 1));
    }
  });

  const setting = freezeEnabled ? "on" : "off";
  console.log(`Freezing ${setting}: ${migrations} moves, ${Math.round(timeNs / 1000)} µs`);
  console.log(`  its node after each turn: ${homes.join(" ")}`);
}

// Try this: raise baseThreshold to 2. A turn has 32 misses; why does the page now stay put?
