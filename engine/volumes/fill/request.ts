import { qualifiedName } from "../../base/object.js";
import type { SavedVolume } from "../../format/manifest.js";
import type { Claim, PodSpec, Volume } from "../../kube/builtin-kinds.js";
import type { StagingClaim } from "../cleanup/staging-disposal.js";
import type { Repositories } from "../kopia/repositories.js";
import type { Movers, MoverTask } from "../movers/movers.js";
import type { VolumeRun } from "../run.js";
import { mountOf } from "../staging.js";

/** One claim whose data is to come back. */
export interface FillRequest {
  saved: SavedVolume;
  /** As it will be created. */
  claim: Claim;
  /** The PersistentVolume as it was saved. */
  savedVolume?: Volume;
  /** This is the same claim coming back, not a copy, so it may have its old disk again. */
  inPlace: boolean;
}

/** Claims that one pod must be able to reach. */
export interface FillGroup {
  requests: FillRequest[];
  consumers: PodSpec[];
}

/** A volume that holds the data and waits for its claim. */
export interface Filled {
  volumeName: string;
  storageClassName: string;
}

export interface FillRun extends VolumeRun {
  movers: Movers;
  repositories?: Repositories;
  download: { sparse: boolean; parallel?: number };
  /** The volumes are a clone's, and go with their claims whatever their class says. */
  disposable: boolean;
}

export function claimAddress({ claim }: FillRequest): { namespace: string; name: string } {
  return { namespace: claim.metadata.namespace ?? "", name: claim.metadata.name };
}

/** A claim's new volume, held by a temporary claim until it has its data. */
export interface Stage {
  request: FillRequest;
  staging: StagingClaim;
  /** Its volume is provisioned only once a pod that uses it is scheduled. */
  late: boolean;
}

export function pathOf({ staging }: Stage): string {
  return `/data/${staging.name}`;
}

/** One Job mounts every volume, which makes the scheduler put them together. */
export function moverTaskFor(stages: Stage[]): Pick<MoverTask, "subject" | "mounts"> {
  return {
    subject: stages.map(({ request }) => qualifiedName(request.claim.metadata)).join(", "),
    mounts: stages.map((one) => ({
      ...mountOf(one.staging, pathOf(one), false),
      device: one.request.claim.spec.volumeMode === "Block",
    })),
  };
}
