/** How far the model's ratios of time were from published ones. docs/what-if.md has the method. */
import type { Comparison } from "./result.ts";

type ModelError = NonNullable<Comparison["modelError"]>;

/** On DRAM, from the topology alone. Too few calibrated runs are published to claim any less. */
export const DRAM_ERROR: ModelError = { median: 1.1, worst: 2.06, ratios: 25 };
/** With a calibration, on runs other than the calibration's own, most of them on CXL memory. */
export const TIERED_ERROR: ModelError = { median: 1.14, worst: 1.42, ratios: 4 };
/** Where no error has been measured, a smaller saving than this is a tie. */
const UNMEASURED_MARGIN = 0.03;

/** The model cannot tell apart two times that are closer than this factor. */
export function tieFactor(error: ModelError | null): number {
  return error?.median ?? 1 / (1 - UNMEASURED_MARGIN);
}

export function isTie(error: ModelError | null, aNs: number, bNs: number): boolean {
  return aNs === bNs || Math.max(aNs, bNs) < tieFactor(error) * Math.min(aNs, bNs);
}

export function describeError(error: ModelError | null): string {
  if (error === null) {
    return "No measurement checks the model on this machine. Times within " +
      `${100 * UNMEASURED_MARGIN}% of each other tie.`;
  }
  const { median, worst, ratios } = error;
  return `Against ${ratios} ratios measured on real servers, the model was out by ${median}× at ` +
    `the median and ${worst}× at worst. Times closer than ${median}× tie.`;
}
