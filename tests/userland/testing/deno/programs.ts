// Random programs over Deno's file API. A program is a list of steps, each a line of source, so
// that one that differs can be pasted into a REPL. `D` is the API, and `F` its open files.

function seeded(seed: number) {
  let state = Math.imul(seed + 1, 0x9e3779b1);
  return () => {
    state = state + 0x6d2b79f5 | 0;
    let mixed = Math.imul(state ^ state >>> 15, state | 1);
    mixed ^= mixed + Math.imul(mixed ^ mixed >>> 7, mixed | 61);
    return ((mixed ^ mixed >>> 14) >>> 0) / 2 ** 32;
  };
}

// No path climbs, and no link's target does, so a program stays in the folder where it starts.
const NAMES = ["a", "b", "d", "e", "d/a", "d/b", "d/e", "d/e/a", "e/a", "l", "l/a", "d/l", "é"];
const ODD_PATHS = ["", ".", "d/", "a/", "l/", "d/.", "./a", "d//a", "x/y/z", "x/./y/", "a\0b"];
const MODES = [0, 0o200, 0o300, 0o400, 0o500, 0o600, 0o644, 0o700, 0o755, 0o777, 0o4755, 0o2775];
const SIZES = [0, 1, 3, 10, 100, 4096, 5000, 70_000];
const TIMES = ["0", "1.5", "86400.1239", "-1.25", "new Date(1234)", "new Date(-1500)", "NaN"];
const OPEN_FLAGS = ["read", "write", "append", "truncate", "create", "createNew"];

export function makeProgram(seed: number, length = 40): string[] {
  const random = seeded(seed);
  const chance = (share: number) => random() < share;
  const pick = <T>(choices: readonly T[]) => choices[Math.floor(random() * choices.length)];
  const json = JSON.stringify;

  const name = () => chance(0.01) ? "n".repeat(256) : pick(chance(0.12) ? ODD_PATHS : NAMES);
  const path = () => chance(0.05) ? `U(${json(pick(NAMES))})` : json(name());
  const mode = () => chance(0.02) ? pick(['"644"', "-1", "null"]) : pick(MODES);
  const bytes = () => chance(0.02) ? '"text"' : `B(${pick(SIZES)})`;
  const text = () => json(pick(["", "one", "two\nlines", "\ufeffé✓", "x".repeat(300)]));
  const file = () => `F[${pick([0, 0, 1, 2])}]`;
  const flags = (names: string[], share: number) =>
    names.filter(() => chance(share)).map((flag) => `${flag}: ${chance(0.85)}`);
  const options = (names: string[], share: number) =>
    `{ ${[...flags(names, share), ...chance(0.2) ? [`mode: ${mode()}`] : []].join(", ")} }`;
  const writing = () => options(["append", "create", "createNew"], 0.2);
  const opening = () =>
    chance(0.5) ? "{ read: true, write: true, create: true }" : options(OPEN_FLAGS, 0.45);
  const stream = (chunk: () => string) => `ReadableStream.from([${chunk()}, ${chunk()}])`;
  const call = (target: string, method: string, ...args: unknown[]) =>
    `await ${target}.${method}${chance(0.5) ? "Sync" : ""}(${args.join(", ")})`;
  const temporary = () => `{ dir: ${json(name())}, prefix: ${json(pick(["", "p-", "a/", "*"]))} }`;

  const steps = [
    () => call("D", "writeFile", path(), bytes(), writing()),
    () => call("D", "writeTextFile", path(), text(), writing()),
    () => call("D", "writeTextFile", path(), text()),
    () => `await D.writeFile(${path()}, ${stream(() => `B(${pick(SIZES)})`)}, ${writing()})`,
    () => `await D.writeTextFile(${path()}, ${stream(text)})`,
    () => call("D", "readFile", path()),
    () => call("D", "readTextFile", path()),
    () => call("D", "mkdir", path(), options(["recursive"], 0.6)),
    () => call("D", "mkdir", path(), "{ recursive: true }"),
    () => call("D", "remove", path()),
    // With a directory that cannot be emptied, what is left would depend on the order of entries.
    () => `(unlock(), ${call("D", "remove", json(pick(NAMES)), "{ recursive: true }")})`,
    () => call("D", "rename", path(), path()),
    () => call("D", "link", json(name()), json(name())),
    () => call("D", "symlink", json(name()), chance(0.5) ? '"l"' : path()),
    () => call("D", "copyFile", path(), path()),
    () => call("D", pick(["stat", "lstat"]), path()),
    () => call("D", "readLink", path()),
    () => call("D", "realPath", chance(0.2) ? json(`d/${pick(["..", "../a", "a/.."])}`) : path()),
    () => `await Array.fromAsync(D.readDir${pick(["", "Sync"])}(${path()}))`,
    () => call("D", "chmod", json(pick(NAMES)), mode()),
    () => call("D", "chown", path(), pick(["null", "ID", "0"]), pick(["null", "ID", "0"])),
    () => call("D", "truncate", json(name()), pick([...SIZES, -1, 1.5, "undefined"])),
    () => call("D", "utime", path(), pick(TIMES), pick(TIMES)),
    () => `await discard(${call("D", pick(["makeTempDir", "makeTempFile"]), temporary())})`,
    () => `D.umask(${pick(["", 0, 0o22, 0o77])})`,
    () => `keep(${pick([0, 0, 1, 2])}, ${call("D", "open", path(), opening())})`,
    () => `keep(${pick([0, 1])}, ${call("D", pick(["open", "create"]), path())})`,
    () => call(file(), "write", bytes()),
    () => call(file(), "write", bytes()),
    () => `[${call(file(), "read", `buffer = new Uint8Array(${pick(SIZES)})`)}, buffer]`,
    () =>
      `await seek(${file()}, async (f) => ${
        call("f", "seek", pick([0, 2, -1, "3n", 6000]), pick([0, 0, 1, 2, 5]))
      })`,
    () => call(file(), "truncate", pick([...SIZES, ""])),
    () => call(file(), pick(["stat", "sync", "syncData", "unlock"])),
    () => call(file(), "tryLock", chance(0.5)),
    () => call(file(), "utime", pick(TIMES), pick(TIMES)),
    () =>
      pick([
        `${file()}.close()`,
        `await new Response(${file()}.readable).bytes()`,
        `await ${stream(() => `B(${pick(SIZES)})`)}.pipeTo(${file()}.writable)`,
      ]),
  ];
  const start = [
    'D.mkdirSync("d")',
    'D.writeTextFileSync("a", "first")',
    'keep(0, D.createSync("b"))',
    'keep(1, D.openSync("a"))',
    'keep(2, D.openSync("b", { append: true }))',
  ];
  return [...start, ...Array.from({ length }, () => pick(steps)())];
}
