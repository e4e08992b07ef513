import type { Message } from "../protocol.ts";

/** Tells the page. */
export const send: (message: Message) => void = Reflect.get(self, "postMessage").bind(self);
