import { readBundleFile } from "./bundle-files.js";

export const bundleName = "lifeboat.mjs";

/** The whole command line as one file, which runs on stock Node. */
export function readBundle(): Buffer {
  return readBundleFile(bundleName, true);
}
