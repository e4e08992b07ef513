// A team shares a directory. Whose group do its new files get?
import { Machine } from "kernlet";
import { S_IFIFO, S_ISGID } from "kernlet/fs";

const OWN = 100;
const TEAM = 50;

const machine = Machine.builder()
  .dialect("irix")
  .mount("/bsd", { bsdGroups: true })
  .process("user", { uid: 1000, gid: OWN })
  .build();
const root = machine.init.fs;
const user = machine.process("user").fs;

root.mkdir("/plain");
root.mkdir("/setgid");
for (const directory of ["/plain", "/setgid", "/bsd"]) {
  root.chown(directory, 0, TEAM);
  root.chmod(directory, directory === "/setgid" ? S_ISGID | 0o777 : 0o777);
}

// The user asks for a setgid file, too. They keep that bit only if the group is their own.
console.log("directory  new file's group  its setgid bit");
for (const directory of ["/plain", "/setgid", "/bsd"]) {
  user.mknod(`${directory}/file`, S_IFIFO | S_ISGID | 0o770);
  const { gid, mode } = user.stat(`${directory}/file`);
  const group = gid === TEAM ? "the team's" : "the user's";
  const bit = mode & S_ISGID ? "kept" : "cleared";
  console.log(directory.padEnd(10), group.padEnd(17), bit);
}

// Try this: give the user `groups: [TEAM]`, then change the dialect to "reliant".
