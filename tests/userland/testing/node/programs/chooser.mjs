// The arguments of random programs.
//
// They cannot leave the scratch folder that holds their working directory. A path has `..` only
// after a first name that is no link. A link's target climbs at most one level, and then names a
// file.
import { Buffer } from "node:buffer";
import { pathToFileURL } from "node:url";
import { survey } from "./transcript.mjs";

const NAMES = ["a", "b", "c", "d", "é"];
export const MODES = [
  0o777,
  0o755,
  0o755,
  0o700,
  0o644,
  0o600,
  0o555,
  0o444,
  0o333,
  0o200,
  0,
  0o1777,
  0o6755,
  "750",
];
export const FLAGS = ["r", "r+", "r+", "rs+", "w", "w+", "w+", "wx", "wx+", "a", "a+", "ax", "as"];
export const ENCODINGS = [undefined, null, "utf8", "utf-8", "hex", "base64", "latin1", "utf16le"];
const TIMES = [
  0,
  1,
  1.5,
  86400.123456,
  1234567890.987654,
  "77",
  new Date(1e12 + 7),
  new Date(-1500),
];
export const SIZES = [0, 1, 3, 10, 100, 4096, 5000];
export const POSITIONS = [null, null, undefined, -1, 0, 2, 9, 6000];

export class Chooser {
  constructor(seed, fs, { work, uid }) {
    Object.assign(this, { fs, work, uid });
    this.state = Math.imul(seed, 0x9e3779b1) || 1;
    this.known = survey(fs).map(({ path }) => path);
  }

  below(bound) {
    this.state ^= this.state << 13;
    this.state ^= this.state >>> 17;
    this.state ^= this.state << 5;
    return (this.state >>> 1) % bound;
  }

  pick(choices) {
    return choices[this.below(choices.length)];
  }

  /** Some of these options, each with one of its values. */
  options(choices) {
    const chosen = Object.entries(choices).filter(() => this.below(2) === 0);
    return Object.fromEntries(chosen.map(([name, values]) => [name, this.pick(values)]));
  }

  lstat(path) {
    try {
      return this.fs.lstatSync(path);
    } catch {
      return undefined;
    }
  }

  isRealDirectory(path) {
    return this.lstat(path)?.isDirectory();
  }

  /** A name that may be new, in a directory that may exist. */
  fresh() {
    const parent = this.below(2) && this.known.length > 0 ? `${this.pick(this.known)}/` : "";
    const path = parent + (this.below(8) ? "" : `${this.pick(NAMES)}/`) + this.pick(NAMES);
    if (!parent || this.below(2)) this.known.push(path);
    return path;
  }

  text(isNew) {
    const path = this.known.length === 0 || this.below(8) < (isNew ? 6 : 1)
      ? this.fresh()
      : this.pick(this.known);
    const detour = this.pick(NAMES);
    const spellings = [
      `${path}/`,
      `${path}/.`,
      `./${path}`,
      path.replace("/", "//"),
      `${this.work}/${path}`,
      this.lstat(detour)?.isSymbolicLink() ? path : `${detour}/../${path}`,
      this.isRealDirectory(detour) && this.below(4) === 0 ? `${detour}/..` : `${path}//`,
      this.pick(["", "n".repeat(256), `${path}/${"n".repeat(255)}`, path]),
    ];
    return spellings[this.below(40)] ?? path;
  }

  path(isNew = false) {
    const text = this.text(isNew);
    const kind = this.below(16);
    if (kind === 0) return Buffer.from(text);
    if (kind === 1 && /^[^/.][^.]*$/.test(text)) return pathToFileURL(`${this.work}/${text}`);
    return text;
  }

  target() {
    const name = this.pick(NAMES);
    const known = this.known.length > 0 ? this.pick(this.known) : name;
    return this.pick([
      name,
      name,
      known,
      known,
      `../${name}`,
      `${this.work}/${known}`,
      ".",
      `${name}/`,
    ]);
  }

  bytes() {
    return Buffer.alloc(this.below(60) ? this.pick(SIZES) : 600_000, `${this.below(1000)}é`);
  }

  data() {
    const bytes = this.bytes();
    return this.pick([bytes, bytes.toString(), "c0ffee", new Uint16Array([1, 2, 515]).subarray(1)]);
  }

  owner() {
    return [this.pick([-1, this.uid, this.uid, 0]), this.pick([-1, -1, this.uid, 0])];
  }

  times() {
    return [this.pick(TIMES), this.pick(TIMES)];
  }

  writeOptions() {
    return this.options({
      encoding: ENCODINGS,
      mode: MODES,
      flush: [true],
      ...this.below(3) ? {} : { flag: FLAGS },
    });
  }

  span(buffer) {
    const offset = this.below(buffer.length + 1);
    const length = this.below(buffer.length - offset + 1);
    const position = this.pick(POSITIONS);
    return this.pick([[buffer], [buffer, offset, length, position], [buffer, {
      offset,
      length,
      position,
    }]]);
  }
}
