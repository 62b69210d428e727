import type { SavedVolume } from "../../format/manifest.js";
import { csiMethod } from "./csi/index.js";
import { ebsMethod } from "./ebs/index.js";
import { filesMethod } from "./files/index.js";
import type { VolumeMethod } from "./method.js";

/** In the order of preference. */
export const volumeMethods: VolumeMethod[] = [csiMethod, ebsMethod, filesMethod];

/** Undefined for a volume whose data was not saved. */
export function methodHolding(saved: SavedVolume): VolumeMethod | undefined {
  return volumeMethods.find((method) => method.holds(saved));
}
