/** What the build gives the page, and what the page and its workers say to each other. */
import type { CompareOptions } from "kernlet";
import type { FileTree } from "./pictures/file_tree.ts";
import type { Steps } from "./pictures/lanes.ts";
import type { PageStory } from "./pictures/page_story.ts";

export interface Tutorial {
  /** Its name in examples/. */
  readonly file: string;
  readonly title: string;
  readonly source: string;
}

export interface Contents {
  readonly tutorials: readonly Tutorial[];
  /** The titles of those that import Node's modules. */
  readonly leftOut: readonly string[];
  /** The worker's code. */
  readonly worker: string;
}

export interface ScriptJob {
  readonly kind: "script";
  readonly file: string;
  readonly source: string;
}

export interface WhatIfJob {
  readonly kind: "what-if";
  readonly topology: string;
  /** A built-in workload's name, or a trace. */
  readonly program: NonNullable<CompareOptions["workload"]> | File;
  readonly threads: number | undefined;
}

/** A worker does one job in its life. */
export type Job = ScriptJob | WhatIfJob;

/** What one machine did. */
export interface Portrait {
  /** The first that a script builds is 1. */
  readonly number: number;
  readonly files: FileTree;
  readonly pages: PageStory;
  readonly tasks: Steps;
}

export interface Fault {
  readonly message: string;
  /** The line of the user's text, from 1, if that is known. */
  readonly line: number | undefined;
}

export type Message =
  | { readonly kind: "output"; readonly text: string; readonly isError: boolean }
  | { readonly kind: "progress"; readonly references: number }
  | { readonly kind: "report"; readonly html: string }
  | { readonly kind: "failed"; readonly fault: Fault }
  | { readonly kind: "finished"; readonly portraits: readonly Portrait[] };
