import { ensureImage } from "./image-archive.js";

export const imageNames = {
  pause: "lab.local/pause:1",
  busybox: "lab.local/busybox:1",
  kopia: "lab.local/kopia:1",
  sqlite: "lab.local/sqlite:1",
  node: "lab.local/node:1",
} as const;

/** The archives of the images that every node tier has. */
export function ensureLabImages(): string[] {
  return [
    ensureImage({ names: [imageNames.busybox, imageNames.pause], programs: {} }),
    // Kopia's own image has this entry point, and the Perl that every Ubuntu has.
    ensureImage({ names: [imageNames.kopia], programs: { kopia: "kopia", perl: "perl" }, entrypoint: ["/bin/kopia"] }),
    ensureImage({ names: [imageNames.sqlite], programs: { sqlite3: "sqlite3" } }),
    ensureImage({ names: [imageNames.node], programs: { node: process.execPath } }),
  ];
}
