import { gzipSync } from "fflate";
import { sha256 } from "../../engine/base/digest.js";

export interface BundlePart {
  /** Named for the content, so that a new release never changes what a running pod has mounted. */
  configMapName: string;
  /** The parts' file names sort in their order. */
  fileName: string;
  base64: string;
}

// Client-side apply repeats an object in an annotation, and annotations may hold 256 KiB. This is 240 kB in base64.
const partBytes = 180_000;

export function splitBundle(bundle: Buffer): BundlePart[] {
  // Node's own zlib gives different bytes on different machines, which Pulumi would show as a change.
  const packed = Buffer.from(gzipSync(bundle, { mtime: 0, level: 9 }));
  const digest = sha256(packed).slice(0, 12);
  return Array.from({ length: Math.ceil(packed.length / partBytes) }, (_, index) => ({
    configMapName: `lifeboat-bundle-${digest}-${index}`,
    fileName: `part-${String(index).padStart(3, "0")}`,
    base64: packed.subarray(index * partBytes, (index + 1) * partBytes).toString("base64"),
  }));
}

/** For `node -e SCRIPT FOLDER FILE [FOLDER FILE…]`: joins the parts in each folder into their file again. */
export const unpackScript = [
  'const fs = require("node:fs");',
  "for (const words = process.argv.slice(1); words.length > 0; ) {",
  "  const [folder, file] = words.splice(0, 2);",
  '  const names = fs.readdirSync(folder).filter((name) => name.startsWith("part-")).sort();',
  '  const packed = Buffer.concat(names.map((name) => fs.readFileSync(folder + "/" + name)));',
  '  fs.writeFileSync(file, require("node:zlib").gunzipSync(packed));',
  "}",
].join("\n");
