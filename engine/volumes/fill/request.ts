import type { SavedVolume } from "../../format/manifest.js";
import type { Claim, PodSpec, Volume } from "../../kube/builtin-kinds.js";
import type { Name } from "../../kube/cluster.js";
import type { VolumeResult } from "../../spec/result.js";
import type { StagingClaim } from "../cleanup/staging-disposal.js";
import type { Repositories } from "../kopia/repositories.js";
import type { Movers } from "../movers/movers.js";
import type { VolumeRun } from "../run.js";

/** One claim whose data is to come back. */
export interface FillRequest {
  /** Its place among the fills of its run, the lowest first. */
  rank?: number;
  /** How many fills of its namespace begin with it. */
  crowd?: number;
  saved: SavedVolume;
  /** As it will be created. */
  claim: Claim;
  /** The PersistentVolume as it was saved. */
  savedVolume?: Volume;
  /** This is the same claim coming back, not a copy, so it may have its old disk again. */
  inPlace: boolean;
  /** The claim of its name that the target has: to be written into, or to stay until the new volume is filled. */
  existing?: Overwrite;
}

export interface Overwrite {
  way: NonNullable<VolumeResult["overwritten"]>;
  /** As they are in the target. */
  claim: Claim;
  volume?: Volume;
  /** A quota has no room for the new claim beside the old one, which therefore goes first. */
  makesRoom?: boolean;
}

/** The volume that is written into while its claim stays. */
export function volumeToOverwrite({ existing }: FillRequest): Volume | undefined {
  return existing?.way === "in-place" ? existing.volume : undefined;
}

/** A pod that runs, or that the restore will bring. */
export interface PlannedPod {
  namespace: string;
  labels?: Record<string, string>;
  spec: PodSpec;
}

/** Claims that one pod must be able to reach. */
export interface FillGroup {
  requests: FillRequest[];
  /** The pod that decides where they are, and then those that share one of them. */
  consumers: PlannedPod[];
  /** The volumes that the first also uses, and that are where they are. */
  fixed: Volume[];
}

/** A volume that holds the data and waits for its claim. */
export interface Filled {
  volumeName: string;
  storageClassName: string;
  /** It held files of its own, and has those in the place of the backup's. */
  kept?: boolean;
}

export interface FillRun extends VolumeRun {
  movers: Movers;
  repositories?: Repositories;
  download: { sparse: boolean; parallel?: number; incremental?: boolean; deletesExtra?: boolean };
  /** Awaited when nothing more stands between a claim's data and a mover that changes it. */
  beforeOverwriting?: (claim: Name) => Promise<void>;
  /** The volumes are a clone's, and go with their claims whatever their class says. */
  disposable: boolean;
}

export function claimAddress({ claim }: FillRequest): { namespace: string; name: string } {
  return { namespace: claim.metadata.namespace ?? "", name: claim.metadata.name };
}

export function isFilledAsDevice({ claim, saved }: FillRequest): boolean {
  return claim.spec.volumeMode === "Block" || saved.files?.device === true;
}

/** A claim's volume, kept for a temporary claim until it has its data. */
export interface Stage {
  request: FillRequest;
  staging: StagingClaim;
  volume: Volume;
}
