import { status } from "@grpc/grpc-js";
import { labNode, zoneLabel } from "../node/identity.js";
import { CsiError, type Methods } from "./protocol.js";
import type { Shelf } from "./shelf.js";

interface CreateVolumeRequest {
  name: string;
  parameters: Record<string, string>;
  capacityRange?: { requiredBytes?: number };
  volumeCapabilities: { block?: object }[];
  volumeContentSource?: { snapshot?: { snapshotId: string } };
  accessibilityRequirements?: { preferred: object[] };
}

interface CreateSnapshotRequest {
  name: string;
  sourceVolumeId: string;
  /** From the VolumeSnapshotClass, where `fault` may be `fail` or `never-ready`. */
  parameters: Record<string, string>;
}

interface Snapshot {
  snapshotId: string;
  sourceVolumeId: string;
  sizeBytes?: number;
  creationTime: { seconds: number };
  readyToUse: boolean;
}

const capabilities = ["CREATE_DELETE_VOLUME", "CREATE_DELETE_SNAPSHOT", "LIST_SNAPSHOTS"];

/** CSI's Controller service. A snapshot is a copy, file by file, so it is consistent only if nothing writes. */
export function controllerService(volumes: Shelf, snapshots: Shelf): Methods {
  const sizes = new Map<string, number | undefined>();
  const taken = new Map<string, Snapshot>();

  return {
    ControllerGetCapabilities: () => ({ capabilities: capabilities.map((type) => ({ rpc: { type } })) }),

    async CreateVolume(request: CreateVolumeRequest): Promise<object> {
      if (request.volumeCapabilities.some(({ block }) => block)) {
        throw new CsiError(status.INVALID_ARGUMENT, "a folder cannot be a block device");
      }
      const snapshotId = request.volumeContentSource?.snapshot?.snapshotId;
      await volumes.create(request.name, snapshotId && snapshots.find(snapshotId));
      sizes.set(request.name, request.capacityRange?.requiredBytes);
      const topology = request.accessibilityRequirements?.preferred[0] ?? { segments: { [zoneLabel]: labNode.zone } };
      return {
        volume: {
          volumeId: request.name,
          capacityBytes: sizes.get(request.name),
          // A StorageClass's parameters come back as the volume's attributes.
          volumeContext: request.parameters,
          contentSource: request.volumeContentSource,
          accessibleTopology: [topology],
        },
      };
    },

    async DeleteVolume({ volumeId }: { volumeId: string }): Promise<object> {
      await volumes.remove(volumeId);
      sizes.delete(volumeId);
      return {};
    },

    async CreateSnapshot({ name, sourceVolumeId, parameters }: CreateSnapshotRequest): Promise<object> {
      if (parameters.fault === "fail") throw new CsiError(status.INTERNAL, "the snapshot class asks for a failure");
      if (!taken.has(name)) {
        await snapshots.create(name, volumes.find(sourceVolumeId));
        taken.set(name, {
          snapshotId: name,
          sourceVolumeId,
          sizeBytes: sizes.get(sourceVolumeId),
          creationTime: { seconds: Math.floor(Date.now() / 1000) },
          readyToUse: parameters.fault !== "never-ready",
        });
      }
      return { snapshot: taken.get(name) };
    },

    async DeleteSnapshot({ snapshotId }: { snapshotId: string }): Promise<object> {
      await snapshots.remove(snapshotId);
      taken.delete(snapshotId);
      return {};
    },

    // The sidecar asks this, by ID, about a snapshot that a VolumeSnapshotContent imports.
    ListSnapshots({ snapshotId }: { snapshotId?: string }): object {
      const matches = [...taken.values()].filter((snapshot) => !snapshotId || snapshot.snapshotId === snapshotId);
      return { entries: matches.map((snapshot) => ({ snapshot })) };
    },
  };
}
