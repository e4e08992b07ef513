// Running commands as a user would, outside the checkout.
import { assert } from "@std/assert";

/** The environment of a user's shell, without what npm and the tasks have added. */
const env = Object.fromEntries(
  Object.entries(Deno.env.toObject()).filter(([name]) => !/^(npm_|KERNLET_|INIT_CWD)/.test(name)),
);

/** Returns what a command prints. It must succeed. */
export async function run(cwd: string, command: string, ...args: string[]) {
  const { success, stdout, stderr } = await new Deno.Command(command, {
    args,
    cwd,
    env: { ...env, NO_COLOR: "1" },
    clearEnv: true,
  }).output();
  const out = new TextDecoder().decode(stdout);
  assert(success, `${command} ${args.join(" ")}\n${out}${new TextDecoder().decode(stderr)}`);
  return out;
}
