import { status } from "@grpc/grpc-js";
import { labNode, zoneLabel } from "../node/identity.js";
import { growDisk } from "./disk.js";
import { CsiError, type Methods } from "./protocol.js";
import type { Shelf } from "./shelf.js";

interface CreateVolumeRequest {
  name: string;
  /** From the StorageClass, where `reach: everywhere` makes a volume that no zone holds. */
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
  groupSnapshotId?: string;
}

const capabilities = ["CREATE_DELETE_VOLUME", "CREATE_DELETE_SNAPSHOT", "LIST_SNAPSHOTS"];

/** CSI's Controller and GroupController services. A snapshot is a copy, file by file, so it is consistent only if nothing writes. */
export function controllerServices(volumes: Shelf, snapshots: Shelf): Record<"single" | "group", Methods> {
  const sizes = new Map<string, number | undefined>();
  const taken = new Map<string, Snapshot>();

  async function take(
    snapshotId: string,
    sourceVolumeId: string,
    more: Partial<Snapshot>,
  ): Promise<Snapshot | undefined> {
    if (!taken.has(snapshotId)) {
      await snapshots.create(snapshotId, volumes.find(sourceVolumeId));
      const creationTime = { seconds: Math.floor(Date.now() / 1000) };
      taken.set(snapshotId, {
        snapshotId,
        sourceVolumeId,
        sizeBytes: sizes.get(sourceVolumeId),
        creationTime,
        readyToUse: true,
        ...more,
      });
    }
    return taken.get(snapshotId);
  }

  async function forget(snapshotId: string): Promise<object> {
    await snapshots.remove(snapshotId);
    taken.delete(snapshotId);
    return {};
  }

  const group: Methods = {
    GroupControllerGetCapabilities: () => ({
      capabilities: [{ rpc: { type: "CREATE_DELETE_GET_VOLUME_GROUP_SNAPSHOT" } }],
    }),

    async CreateVolumeGroupSnapshot({
      name,
      sourceVolumeIds,
    }: {
      name: string;
      sourceVolumeIds: string[];
    }): Promise<object> {
      const members = await Promise.all(
        sourceVolumeIds.map((id) => take(`${name}.${id}`, id, { groupSnapshotId: name })),
      );
      return {
        groupSnapshot: {
          groupSnapshotId: name,
          snapshots: members,
          creationTime: members[0]?.creationTime,
          readyToUse: true,
        },
      };
    },

    GetVolumeGroupSnapshot({ groupSnapshotId }: { groupSnapshotId: string }): object {
      const members = [...taken.values()].filter((snapshot) => snapshot.groupSnapshotId === groupSnapshotId);
      if (!members[0]) throw new CsiError(status.NOT_FOUND, `${groupSnapshotId} does not exist`);
      return {
        groupSnapshot: { groupSnapshotId, snapshots: members, creationTime: members[0].creationTime, readyToUse: true },
      };
    },

    async DeleteVolumeGroupSnapshot({ groupSnapshotId }: { groupSnapshotId: string }): Promise<object> {
      for (const [id, snapshot] of taken) if (snapshot.groupSnapshotId === groupSnapshotId) await forget(id);
      return {};
    },
  };

  const single: Methods = {
    ControllerGetCapabilities: () => ({ capabilities: capabilities.map((type) => ({ rpc: { type } })) }),

    async CreateVolume(request: CreateVolumeRequest): Promise<object> {
      const snapshotId = request.volumeContentSource?.snapshot?.snapshotId;
      await volumes.create(request.name, snapshotId && snapshots.find(snapshotId));
      if (request.volumeCapabilities.some(({ block }) => block))
        await growDisk(volumes.find(request.name), request.capacityRange?.requiredBytes ?? 0);
      sizes.set(request.name, request.capacityRange?.requiredBytes);
      const topology = request.accessibilityRequirements?.preferred[0] ?? { segments: { [zoneLabel]: labNode.zone } };
      return {
        volume: {
          volumeId: request.name,
          capacityBytes: sizes.get(request.name),
          // A StorageClass's parameters come back as the volume's attributes.
          volumeContext: request.parameters,
          contentSource: request.volumeContentSource,
          accessibleTopology: request.parameters.reach === "everywhere" ? [] : [topology],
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
      return { snapshot: await take(name, sourceVolumeId, { readyToUse: parameters.fault !== "never-ready" }) };
    },

    DeleteSnapshot: ({ snapshotId }: { snapshotId: string }) => forget(snapshotId),

    // The sidecar asks this, by ID, about a snapshot that a VolumeSnapshotContent imports.
    ListSnapshots({ snapshotId }: { snapshotId?: string }): object {
      const matches = [...taken.values()].filter((snapshot) => !snapshotId || snapshot.snapshotId === snapshotId);
      return { entries: matches.map((snapshot) => ({ snapshot })) };
    },
  };
  return { single, group };
}
