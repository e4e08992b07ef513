// Runs the cases that it is sent, on a thread that the test can end if one never does.
import { InputError } from "@kernlet/kernlet";
import { Dice } from "./dice.ts";
import { TARGETS } from "./targets.ts";

const port = self as unknown as Worker;

port.onmessage = async ({ data }: MessageEvent<{ target: keyof typeof TARGETS; seed: number }>) => {
  try {
    await TARGETS[data.target](new Dice(data.seed));
    port.postMessage("accepted");
  } catch (error) {
    port.postMessage(error instanceof InputError ? "refused" : (error as Error).stack);
  }
};
