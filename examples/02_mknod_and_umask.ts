// I asked for mode 0666. Why did the file get less?
import { Machine } from "kernlet";
import { major, makedev, minor, S_IFCHR, S_IFIFO } from "kernlet/fs";

const machine = Machine.builder().build();
const { fs } = machine.init;

/** A mode as `ls -l` shows it. */
function letters(mode: number): string {
  const shown = [..."rwxrwxrwx"].map((letter, i) => mode & (0o400 >> i) ? letter : "-");
  return shown.join("");
}

// Each bit that is set in the umask is cleared from the mode.
console.log("asked      umask      got");
for (const mask of [0o000, 0o022, 0o027, 0o077]) {
  fs.umask(mask);
  fs.mknod("/pipe", S_IFIFO | 0o666);
  const { mode } = fs.stat("/pipe");
  console.log(`${letters(0o666)}  ${letters(mask)}  ${letters(mode)}`);
  fs.unlink("/pipe");
}

// A device node holds no data, only two numbers. They lead to a driver, whatever its name.
fs.mknod("/endless", S_IFCHR | 0o666, makedev(1, 5));
const { type, rdev } = fs.stat("/endless");
const device = `${major(rdev)}:${minor(rdev)}`;
const bytes = fs.read(fs.open("/endless"), 4);
console.log(`\n/endless is ${type} ${device}, and reads as ${bytes.join(" ")}`);

// Try this: ask for 0o4777 under the umask 0o7777, and print the mode in octal. Which bit survives?
