// Drives headless Chromium over its DevTools protocol.
// CHROMIUM names the program, if it is not on PATH.
import { existsSync } from "node:fs";
import { delimiter } from "node:path";
import process from "node:process";
import { join } from "@std/path";
import { inScratch } from "../../support.ts";

const NAMES = ["chromium", "chromium-browser", "google-chrome", "google-chrome-stable", "chrome"];
const PATIENCE_MS = 60_000;
// deno-fmt-ignore
const FLAGS = [
  "--headless", "--disable-gpu", "--disable-quic", "--no-first-run", "--hide-scrollbars",
  "--disable-background-networking", "--disable-component-update", "--disable-sync",
  "--remote-debugging-port=0",
];

function findChromium(): string {
  const folders = (Deno.env.get("PATH") ?? "").split(delimiter);
  const found = Deno.env.get("CHROMIUM") ||
    NAMES.flatMap((name) => folders.map((folder) => join(folder, name))).find(existsSync);
  if (found) return found;
  throw new Error("Cannot find Chromium: put it on PATH, or set CHROMIUM to its path");
}

async function patiently<T>(what: string, work: Promise<T>): Promise<T> {
  const late = Promise.withResolvers<never>();
  const timer = setTimeout(() => late.reject(new Error(`Chromium never did ${what}`)), PATIENCE_MS);
  try {
    return await Promise.race([work, late.promise]);
  } finally {
    clearTimeout(timer);
  }
}

interface Message {
  id?: number;
  method?: string;
  params?: { request?: { url: string } };
  result?: unknown;
  error?: { message: string };
}

export interface Screen {
  width?: number;
  height?: number;
  dark?: boolean;
}

const KEY_CODES = { Tab: 9, Enter: 13, End: 35, Home: 36, ArrowLeft: 37, ArrowRight: 39, a: 65 };
const CONTROL = 2;

/** One tab. */
export class Page {
  /** Every URL that it has asked for since `open`, and every error that it has logged. */
  requests: string[] = [];
  errors: string[] = [];
  readonly #waiting = new Map<number | string, (message: Message) => void>();
  #lastId = 0;

  constructor(readonly socket: WebSocket) {
    socket.onmessage = ({ data }) => {
      const message: Message = JSON.parse(data), { id, method = "", params } = message;
      if (method === "Network.requestWillBeSent") this.requests.push(params!.request!.url);
      if (method === "Runtime.exceptionThrown" || method === "Log.entryAdded") {
        this.errors.push(JSON.stringify(params));
      }
      this.#waiting.get(id ?? method)?.(message);
    };
  }

  #next(key: number | string, what: string): Promise<Message> {
    return patiently(what, new Promise((resolve) => this.#waiting.set(key, resolve)));
  }

  async send<T>(method: string, params: object = {}): Promise<T> {
    const id = ++this.#lastId;
    this.socket.send(JSON.stringify({ id, method, params }));
    const { result, error } = await this.#next(id, method);
    if (error) throw new Error(`${method}: ${error.message}`);
    return result as T;
  }

  async emulate({ width = 1280, height = 800, dark = false }: Screen) {
    await this.send("Emulation.setDeviceMetricsOverride", {
      width,
      height,
      deviceScaleFactor: 1,
      mobile: false,
    });
    await this.send("Emulation.setEmulatedMedia", {
      features: [{ name: "prefers-color-scheme", value: dark ? "dark" : "light" }],
    });
  }

  async open(url: string, screen: Screen = {}) {
    for (const domain of ["Page", "Runtime", "Network", "Log"]) await this.send(`${domain}.enable`);
    await this.emulate(screen);
    this.requests = [];
    this.errors = [];
    await Promise.all([
      this.#next("Page.loadEventFired", `load ${url}`),
      this.send("Page.navigate", { url }),
    ]);
  }

  /** The value of an expression in the page. A promise is awaited. */
  async evaluate<T>(expression: string): Promise<T> {
    const { result, exceptionDetails } = await this.send<
      { result: { value: T; description?: string }; exceptionDetails?: object }
    >("Runtime.evaluate", { expression, awaitPromise: true, returnByValue: true });
    if (exceptionDetails) throw new Error(`The page threw ${result.description}`);
    return result.value;
  }

  /** Waits until an expression in the page is true. */
  async until(expression: string) {
    const deadline = Date.now() + PATIENCE_MS;
    while (!await this.evaluate(`Boolean(${expression})`)) {
      if (Date.now() > deadline) throw new Error(`The page never had ${expression}`);
      await new Promise((resolve) => setTimeout(resolve, 25));
    }
  }

  /** Presses a key as a user would. */
  async press(key: keyof typeof KEY_CODES, { control = false } = {}) {
    const event = { key, windowsVirtualKeyCode: KEY_CODES[key], modifiers: control ? CONTROL : 0 };
    const text = key === "Enter" && !control ? "\r" : undefined;
    await this.send("Input.dispatchKeyEvent", { type: "keyDown", ...event, text });
    await this.send("Input.dispatchKeyEvent", { type: "keyUp", ...event });
  }

  /** A PNG of the page from its top: all of it, or `height` pixels. */
  async screenshot(height?: number): Promise<Uint8Array> {
    const [width, whole] = await this.evaluate<number[]>(
      "[innerWidth, document.documentElement.scrollHeight]",
    );
    const { data } = await this.send<{ data: string }>("Page.captureScreenshot", {
      captureBeyondViewport: true,
      clip: { x: 0, y: 0, width, height: height ?? whole, scale: 1 },
    });
    return Uint8Array.from(atob(data), (character) => character.charCodeAt(0));
  }
}

/** Chromium prints its address as it starts. What it prints later is read and dropped. */
function addressFrom(stderr: ReadableStream<Uint8Array>): Promise<string> {
  return new Promise((resolve, reject) => {
    let printed = "";
    const write = (chunk: Uint8Array) => {
      printed += new TextDecoder().decode(chunk);
      const address = /DevTools listening on ws:\/\/([^/]+)\//.exec(printed)?.[1];
      if (address) resolve(address);
    };
    stderr.pipeTo(new WritableStream({ write }))
      .then(() => reject(new Error(`Chromium stopped:\n${printed}`)), reject);
  });
}

/** Gives `use` a tab in a new browser with an empty profile, and closes that afterwards. */
export function withPage<T>(use: (page: Page) => Promise<T>): Promise<T> {
  return inScratch(async (profile) => {
    // Chromium's sandbox refuses to run as root.
    const sandbox = process.getuid?.() === 0 ? ["--no-sandbox"] : [];
    const browser = new Deno.Command(findChromium(), {
      args: [...FLAGS, ...sandbox, `--user-data-dir=${profile}`, "about:blank"],
      stdin: "null",
      stdout: "piped",
      stderr: "piped",
    }).spawn();
    // Its helpers inherit the pipe, so this ends when the last has let go of the profile.
    const gone = browser.stdout.pipeTo(new WritableStream());
    let running = true, socket: WebSocket | undefined;
    const ended = browser.status.then(() => running = false);
    try {
      const address = await patiently("start", addressFrom(browser.stderr));
      const tab = await (await fetch(`http://${address}/json/new`, { method: "PUT" })).json();
      const opened = socket = new WebSocket(tab.webSocketDebuggerUrl);
      await patiently("connect", new Promise((resolve) => opened.onopen = resolve));
      return await use(new Page(opened));
    } finally {
      socket?.close();
      if (running) browser.kill();
      await patiently("exit", Promise.all([ended, gone]));
    }
  });
}
