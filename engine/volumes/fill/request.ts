import type { SavedVolume } from "../../format/manifest.js";
import type { Claim, PodSpec, Volume } from "../../kube/builtin-kinds.js";
import type { Movers } from "../files/movers.js";
import type { Repositories } from "../files/repositories.js";
import type { VolumeRun } from "../run.js";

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
