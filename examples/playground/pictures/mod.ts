/**
 * The playground's pictures, for `deno jupyter` or for a file. They need no host.
 *
 * @module
 */
import type { Machine } from "kernlet";
import { checkInteger, checkObject } from "../../../kernel/base/check.ts";
import { drawFiles } from "./files.ts";
import { drawLanes } from "./lanes.ts";
import { drawPages } from "./pages.ts";
import { Recording } from "./recording.ts";

export interface PictureOptions {
  /** In pixels, from 320. Default 720. */
  readonly width?: number;
  /** The step to show, from 1. Default: the last. */
  readonly step?: number;
}

/** A notebook shows it, and `String` gives its SVG. */
export class Picture {
  constructor(readonly svg: string) {}

  toString(): string {
    return this.svg;
  }

  [Symbol.for("Jupyter.display")](): Record<string, string> {
    return { "image/svg+xml": this.svg };
  }
}

export interface Pictures {
  /** The tree of files as it is now. init walks it, which takes simulated time. */
  files(options?: Pick<PictureOptions, "width">): Picture;
  /** Each node's pages, and their latest moves. */
  pages(options?: PictureOptions): Picture;
  /** A lane for each task. */
  lanes(options?: PictureOptions): Picture;
}

function widthOf(options: PictureOptions, keys = ["width", "step"]): number {
  return checkInteger("width", checkObject("options", options, keys).width ?? 720, 320, 10_000);
}

function indexOf({ step }: PictureOptions, count: number): number {
  return (step === undefined ? count : checkInteger("step", step, 1, count)) - 1;
}

/** Starts to watch a machine. Pages and steps are drawn from what happens after this call. */
export function watch(machine: Machine): Pictures {
  const recording = new Recording(machine);
  return {
    files(options = {}) {
      const width = widthOf(options, ["width"]);
      return new Picture(drawFiles(recording.files(), width));
    },
    pages(options = {}) {
      const story = recording.pages();
      return new Picture(
        drawPages(story, widthOf(options), indexOf(options, story.moments.length)),
      );
    },
    lanes(options = {}) {
      const run = recording.steps();
      return new Picture(drawLanes(run, widthOf(options), indexOf(options, run.steps.length)));
    },
  };
}
