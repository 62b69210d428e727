import { execFile } from "node:child_process";
import { existsSync } from "node:fs";
import { mkdir, rmdir } from "node:fs/promises";
import { promisify } from "node:util";
import { labNode, zoneLabel } from "../node/identity.js";
import type { Methods } from "./protocol.js";
import type { Shelf } from "./shelf.js";

const run = promisify(execFile);

interface PublishRequest {
  volumeId: string;
  targetPath: string;
  readonly?: boolean;
  volumeCapability: { accessMode: { mode: string } };
}

/** CSI's Node service, which publishes a volume as a bind mount of its folder. */
export function nodeService(volumes: Shelf): Methods {
  const published = new Set<string>();

  return {
    NodeGetCapabilities: () => ({}),
    NodeGetInfo: () => ({ nodeId: labNode.name, accessibleTopology: { segments: { [zoneLabel]: labNode.zone } } }),

    async NodePublishVolume({ volumeId, targetPath, readonly, volumeCapability }: PublishRequest): Promise<object> {
      if (published.has(targetPath)) return {};
      const source = volumes.find(volumeId);
      const access = readonly || volumeCapability.accessMode.mode.endsWith("READER_ONLY") ? "ro" : "rw";
      await mkdir(targetPath, { recursive: true });
      await run("mount", ["-o", `bind,${access}`, source, targetPath]);
      published.add(targetPath);
      return {};
    },

    async NodeUnpublishVolume({ targetPath }: { targetPath: string }): Promise<object> {
      if (published.has(targetPath)) await run("umount", [targetPath]);
      published.delete(targetPath);
      if (existsSync(targetPath)) await rmdir(targetPath);
      return {};
    },
  };
}
