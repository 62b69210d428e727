import { ensureCondaPackage } from "./conda.js";

/** The folder of `minio`. */
export function ensureMinio(): string {
  return ensureCondaPackage("minio-server=2025.01.20.14.49.07");
}
