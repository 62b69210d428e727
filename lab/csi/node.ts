import { execFile } from "node:child_process";
import { existsSync } from "node:fs";
import { type FileHandle, mkdir, rm, rmdir, writeFile } from "node:fs/promises";
import { promisify } from "node:util";
import { labNode, zoneLabel } from "../node/identity.js";
import { attachDisk, diskIn } from "./disk.js";
import type { Methods } from "./protocol.js";
import type { Shelf } from "./shelf.js";

const run = promisify(execFile);

interface PublishRequest {
  volumeId: string;
  targetPath: string;
  readonly?: boolean;
  volumeCapability: { accessMode: { mode: string }; block?: object; mount?: { fsType?: string } };
}

/** CSI's Node service, which publishes a volume as a bind mount of its folder or its device. */
export function nodeService(volumes: Shelf): Methods {
  const published = new Map<string, FileHandle | undefined>();

  return {
    NodeGetCapabilities: () => ({}),
    NodeGetInfo: () => ({ nodeId: labNode.name, accessibleTopology: { segments: { [zoneLabel]: labNode.zone } } }),

    async NodePublishVolume({ volumeId, targetPath, readonly, volumeCapability }: PublishRequest): Promise<object> {
      if (published.has(targetPath)) return {};
      const source = volumes.find(volumeId);
      const access = readonly || volumeCapability.accessMode.mode.endsWith("READER_ONLY") ? "ro" : "rw";
      const disk = volumeCapability.block && (await attachDisk(source));
      await (disk ? writeFile(targetPath, "") : mkdir(targetPath, { recursive: true }));
      // What was filled as a device, and is now asked for as a file system, holds one.
      const image = !disk && volumeCapability.mount?.fsType && diskIn(source);
      await run(
        "mount",
        image
          ? ["-t", volumeCapability.mount?.fsType ?? "", "-o", `loop,${access}`, image, targetPath]
          : ["-o", `bind,${access}`, disk?.device ?? source, targetPath],
      );
      published.set(targetPath, disk?.hold);
      return {};
    },

    async NodeUnpublishVolume({ targetPath }: { targetPath: string }): Promise<object> {
      if (published.has(targetPath)) await run("umount", [targetPath]);
      const hold = published.get(targetPath);
      published.delete(targetPath);
      await hold?.close();
      if (existsSync(targetPath)) await (hold ? rm : rmdir)(targetPath);
      return {};
    },
  };
}
