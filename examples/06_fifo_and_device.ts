// What happens between two processes that share a FIFO, and where does a device's data come from?
import { Machine } from "kernlet";
import { makedev, O_WRONLY, S_IFCHR } from "kernlet/fs";

// A driver is an object. This one is a sensor that gives a higher reading each time.
let degrees = 20;
const machine = Machine.builder()
  .driver({ major: 240, read: () => new TextEncoder().encode(`${degrees++}C `) })
  .process("sampler")
  .process("logger")
  .build();
machine.init.fs.mknod("/sensor", S_IFCHR | 0o444, makedev(240, 0));
machine.init.fs.mkfifo("/readings");

// Opening a FIFO waits for the other end, so the two must run side by side, as tasks.
const logger = machine.process("logger");
const logging = logger.spawn("logger", ({ fs }) => fs.readTextFile("/readings"));

const sampler = machine.process("sampler");
sampler.spawn("sampler", async (self) => {
  await self.sleep(1_000_000);
  const sensor = await self.fs.open("/sensor");
  const fifo = await self.fs.open("/readings", O_WRONLY);
  for (let i = 0; i < 2; i++) {
    const reading = await self.fs.read(sensor, 16);
    await self.fs.write(fifo, reading);
  }
  await self.fs.close(fifo);
});

const run = await machine.run();
console.log(run.timeline);
console.log("\nThe logger got:", logging.result.trim());

// Try this: remove the close. The logger never sees the end of the file, and the run says so.
