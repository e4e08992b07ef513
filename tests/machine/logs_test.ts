import { assertEquals } from "@std/assert";
import { kernlet } from "../support.ts";

const LOGS = {
  "manuals/irix-migration.jsonl": 75,
  "manuals/irix-mknod.jsonl": 147,
  "manuals/reliant-mknod.jsonl": 141,
  "fs/mknod.jsonl": 327,
  "fs/random.jsonl.gz": 30154,
  "fs/wide-directed.jsonl.gz": 1735,
  "fs/wide-random.jsonl.gz": 20208,
  "fs/inotify.jsonl.gz": 23917,
  "numa/directed.jsonl": 261,
  "numa/random.jsonl.gz": 10129,
};

for (const [log, calls] of Object.entries(LOGS)) {
  Deno.test(`${log} replays`, async () => {
    const { code, stdout, stderr } = await kernlet(["replay", `tests/logs/${log}`]);
    assertEquals({ code, stdout, stderr }, {
      code: 0,
      stdout: `${calls} passed, 0 failed\n`,
      stderr: "",
    });
  });
}
