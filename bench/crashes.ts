/** Crash states of a real package's save, each checked, beside the same save on the host's tmpfs. */
import { explore, Machine, type Schedule } from "@kernlet/kernlet";
import { expect, keep, race, ratioRow, type Row } from "./measure.ts";

const RUNS = 3000;
const BEFORE = JSON.stringify({ port: 80 });
const AFTER = JSON.stringify({ port: 443 });

const builder = Machine.builder().dialect("linux").mount("/data", { disk: true });

export async function crashes(): Promise<Row[]> {
  // Loaded only here, since they change how tasks run in the other benchmarks.
  await import("@kernlet/kernlet/register");
  const { intercept } = await import("@kernlet/kernlet/testing");
  const { default: fs } = await import("node:fs");
  const save: (path: string, text: string) => Promise<void> =
    (await import("write-file-atomic")).default;

  function check(path: string): void {
    const text = fs.readFileSync(path, "utf8");
    expect(text === BEFORE || text === AFTER, true);
  }

  async function scenario(schedule: Schedule): Promise<void> {
    const machine = keep("machine", builder.build());
    using _ = intercept(machine.init, { under: "/data" });
    machine.init.fs.writeFile("/data/config.json", BEFORE);
    machine.init.fs.sync();
    machine.init.spawn("save", () => save("/data/config.json", AFTER));
    await machine.run(schedule);
    check("/data/config.json");
  }

  async function searched(): Promise<{ rate: number }> {
    const start = performance.now();
    let runs = 0;
    while (runs < RUNS) {
      const found = await explore(scenario, { inject: ["power-cut"] });
      expect(found.finished, true);
      runs += found.schedules;
    }
    return { rate: runs / (performance.now() - start) * 1000 };
  }

  const folder = fs.mkdtempSync("/dev/shm/kernlet-");
  async function onHost(): Promise<{ rate: number }> {
    const path = `${folder}/config.json`;
    fs.writeFileSync(path, BEFORE);
    const start = performance.now();
    for (let run = 0; run < RUNS; run++) {
      await save(path, AFTER);
      check(path);
    }
    return { rate: RUNS / (performance.now() - start) * 1000 };
  }

  try {
    const [ours, host] = await race([searched, onHost]);
    return [
      ratioRow("crash states of write-file-atomic, beside saves on tmpfs", ours.rate, host.rate, 1),
    ];
  } finally {
    fs.rmSync(folder, { recursive: true });
  }
}
