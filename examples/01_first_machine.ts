// What does a machine look like, and what does it say when a call fails?
import { Machine, SyscallError } from "kernlet";

const machine = Machine.builder()
  .dialect("linux")
  .mount("/home")
  .process("user", { uid: 1000 })
  .build();

// Process 1, init, runs as root. Every call is a method, named as in the manual.
const root = machine.init;
const user = machine.process("user");
root.fs.mkdir("/home/user");
root.fs.chown("/home/user", 1000, 1000);
user.fs.writeFile("/home/user/notes", "It works.");
console.log(machine);
console.log(user.fs.readTextFile("/home/user/notes"));

// A failed call throws. The error says why, in terms of this machine.
try {
  user.fs.mkdir("/home/another");
} catch (error) {
  if (!(error instanceof SyscallError)) throw error;
  console.log(`\n${error.message}`);
  console.log(`code ${error.code}, errno ${error.errno}, reason ${error.reason}`);
}

// The same call as C makes it.
console.log("from C:", user.libc.mkdir("/home/another", 0o777), "with errno", user.libc.errno);

// Try this: let root chmod /home to 0o777, then to 0o776. Which refusal comes with the second?
