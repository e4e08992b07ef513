/**
 * Links. A fragment is `#tutorial=FILE`, or `#script=` and the script's UTF-8, deflated and in
 * base64url. A browser sends no fragment to a server.
 */

export type Target = { readonly tutorial: string } | { readonly script: string };

const SCRIPT_BYTES_MAX = 1_000_000;

export async function fragmentOf(target: Target): Promise<string> {
  if ("tutorial" in target) return `#tutorial=${target.tutorial}`;
  const text = new Blob([target.script]);
  if (text.size > SCRIPT_BYTES_MAX) throw new RangeError("the script is over 1 MB");
  const packed = text.stream().pipeThrough(new CompressionStream("deflate"));
  const bytes = new Uint8Array(await new Response(packed).arrayBuffer());
  const base64 = btoa(Array.from(bytes, (byte) => String.fromCharCode(byte)).join(""));
  return `#script=${base64.replaceAll("+", "-").replaceAll("/", "_").replaceAll("=", "")}`;
}

async function unpack(base64url: string): Promise<string> {
  const binary = atob(base64url.replaceAll("-", "+").replaceAll("_", "/"));
  const packed = new Blob([Uint8Array.from(binary, (character) => character.charCodeAt(0))]);
  const reader = packed.stream().pipeThrough(new DecompressionStream("deflate")).getReader();
  const decoder = new TextDecoder();
  let text = "";
  let size = 0;
  for (let next = await reader.read(); !next.done; next = await reader.read()) {
    size += next.value.length;
    if (size > SCRIPT_BYTES_MAX) throw new RangeError("its script is over 1 MB");
    text += decoder.decode(next.value, { stream: true });
  }
  return text;
}

/** What a fragment names, if it is one of ours. */
export async function targetOf(fragment: string): Promise<Target | undefined> {
  const [, kind, value] = /^#(tutorial|script)=(.*)/.exec(fragment) ?? [];
  if (kind === undefined) return undefined;
  if (kind === "tutorial") return { tutorial: value };
  try {
    return { script: await unpack(value) };
  } catch (error) {
    throw error instanceof RangeError ? error : new Error("it is cut off or damaged");
  }
}
