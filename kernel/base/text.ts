/**
 * Text and bytes. A name is a string of bytes, read as UTF-8. A byte that is not part of valid
 * UTF-8 is spelt as a lone surrogate, U+DC80 to U+DCFF, so every name survives a round trip.
 */

const encoder = new TextEncoder();
const strictDecoder = new TextDecoder("utf-8", { fatal: true, ignoreBOM: true });
const RAW_BYTE = /([\udc80-\udcff])/u;

export function byteLength(text: string): number {
  for (let i = 0; i < text.length; i++) {
    if (text.charCodeAt(i) > 0x7f) return encode(text).length;
  }
  return text.length;
}

/** Whether `text` takes more than `limit` bytes. Short text is never scanned. */
export function longerThan(text: string, limit: number): boolean {
  return text.length * 3 > limit && (text.length > limit || byteLength(text) > limit);
}

export function encode(text: string): Uint8Array {
  if (!RAW_BYTE.test(text)) return encoder.encode(text);
  const parts = text.split(RAW_BYTE).map((part, i) =>
    i % 2 ? Uint8Array.of(part.charCodeAt(0) & 0xff) : encoder.encode(part)
  );
  return concat(parts);
}

export function decode(bytes: Uint8Array): string {
  try {
    return strictDecoder.decode(bytes);
  } catch {
    let text = "";
    for (let at = 0; at < bytes.length;) {
      const length = sequenceLength(bytes, at);
      text += length === 0
        ? String.fromCharCode(0xdc00 | bytes[at])
        : strictDecoder.decode(bytes.subarray(at, at + length));
      at += length || 1;
    }
    return text;
  }
}

/** The length of the valid UTF-8 sequence at `at`, or 0. */
function sequenceLength(bytes: Uint8Array, at: number): number {
  const lead = bytes[at];
  if (lead < 0x80) return 1;
  if (lead < 0xc2 || lead > 0xf4) return 0;
  const length = lead < 0xe0 ? 2 : lead < 0xf0 ? 3 : 4;
  // These bounds on the second byte rule out overlong forms, surrogates and U+110000 upwards.
  const least = lead === 0xe0 ? 0xa0 : lead === 0xf0 ? 0x90 : 0x80;
  const most = lead === 0xed ? 0x9f : lead === 0xf4 ? 0x8f : 0xbf;
  if (!(bytes[at + 1] >= least && bytes[at + 1] <= most)) return 0;
  for (let i = 2; i < length; i++) if ((bytes[at + i] & 0xc0) !== 0x80) return 0;
  return length;
}

export function concat(parts: readonly Uint8Array[]): Uint8Array {
  const whole = new Uint8Array(parts.reduce((sum, part) => sum + part.length, 0));
  let at = 0;
  for (const part of parts) {
    whole.set(part, at);
    at += part.length;
  }
  return whole;
}

/** Orders names by their bytes, which differs from JavaScript's order beyond U+D7FF. */
export function compareBytes(a: string, b: string): number {
  const shared = Math.min(a.length, b.length);
  let at = 0;
  while (at < shared && a.charCodeAt(at) === b.charCodeAt(at)) at++;
  if (at === shared) return a.length - b.length;
  const x = a.charCodeAt(at);
  const y = b.charCodeAt(at);
  if (x < 0xd800 && y < 0xd800) return x - y;
  const left = encode(a);
  const right = encode(b);
  const differs = left.findIndex((byte, i) => byte !== right[i]);
  return differs < 0 ? left.length - right.length : left[differs] - (right[differs] ?? -1);
}

/** Quotes a user's text for a message: control characters escaped, a long middle left out. */
export function quote(text: string): string {
  if (/^[\w /.-]{0,120}$/.test(text)) return `"${text}"`;
  const short = text.length > 120 ? `${text.slice(0, 70)}…${text.slice(-40)}` : text;
  return JSON.stringify(short).replace(
    /[\u007f-\u009f]/g,
    (control) => `\\u00${control.charCodeAt(0).toString(16)}`,
  );
}

export function hex(value: number): string {
  return `${value < 0 ? "-" : ""}0x${Math.abs(value).toString(16)}`;
}

export function octal(mode: number): string {
  return `0${mode.toString(8).padStart(3, "0")}`;
}

export function plural(count: number, noun: string): string {
  return `${count} ${noun}${count === 1 ? "" : "s"}`;
}
