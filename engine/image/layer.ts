import { gzipSync } from "fflate";
import { buffer } from "node:stream/consumers";
import { pack } from "tar-stream";
import { digestOf, type HeldBlob, heldBlob, mediaTypes } from "./oci.js";
import type { Platform } from "./platform.js";

export interface Layer extends HeldBlob {
  /** The digest of the tar before compression. */
  diffId: string;
}

/** Where the engine's files are in an image, as its containers see it. */
export const installFolder = { linux: "/opt/lifeboat/", windows: "C:\\lifeboat\\" };

// A Windows layer holds the disk under Files, and must have a folder for changes to the registry.
const folders = { linux: ["opt", "opt/lifeboat"], windows: ["Files", "Hives", "Files/lifeboat"] };

// A self-relative security descriptor with BUILTIN\Users (S-1-5-32-545) as owner and group. Without one,
// ContainerUser cannot run the files.
const usersSid = "0102" + "000000000005" + "20000000" + "21020000";
const descriptorHeader = "0100" + "0080" + "14000000" + "24000000" + "00000000" + "00000000";
const ownedByUsers = Buffer.from(descriptorHeader + usersSid + usersSid, "hex").toString("base64");

/** A layer that puts files in the install folder. Nothing in it depends on the time or the machine. */
export async function fileLayer(os: Platform["os"], files: Record<string, Buffer>): Promise<Layer> {
  const tar = pack();
  const common = {
    mode: 0o755,
    mtime: new Date(0),
    ...(os === "windows" && { pax: { "MSWINDOWS.rawsd": ownedByUsers } }),
  };
  for (const folder of folders[os]) tar.entry({ ...common, name: `${folder}/`, type: "directory" });
  for (const [name, content] of Object.entries(files))
    tar.entry({ ...common, name: `${folders[os].at(-1)}/${name}` }, content);
  tar.finalize();
  const plain = await buffer(tar);
  // Node's own zlib gives different bytes on different releases and processors.
  const compressed = Buffer.from(gzipSync(plain, { mtime: 0 }));
  return { ...heldBlob(`${mediaTypes.layer}+gzip`, compressed), diffId: digestOf(plain) };
}
