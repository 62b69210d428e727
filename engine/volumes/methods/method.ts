import type { Fields, KubeObject } from "../../base/object.js";
import type { SavedVolume } from "../../format/manifest.js";
import type { Verdict } from "../../spec/result.js";
import type { VolumeAccess, VolumeCapture } from "../../spec/volumes.js";
import type { Garbage } from "../cleanup/garbage-list.js";
import type { Undo, UndoKind } from "../cleanup/undo.js";
import type { Paths, Quiescence } from "../consistency.js";
import type { Filled, FillRequest, FillRun, Stage } from "../fill/request.js";
import type { Repository } from "../kopia/repositories.js";
import type { Placement } from "../movers/placement.js";
import type { BackupIdentity, VolumeRun } from "../run.js";
import type { SourceVolume } from "../source-volumes.js";
import type { FileCopier } from "./files/copier.js";

/** One way of keeping a volume's data, from its saving to its deletion. */
export interface VolumeMethod {
  verdict: Verdict;
  /** Which of a policy's actions it serves. */
  kind: "snapshot" | "files";
  /** Called once for each backup. */
  saver(context: SaveContext): Saver;
  /** Whether this volume's data is the method's to fill, verify and delete. A moved snapshot's is that of files. */
  holds(saved: SavedVolume): boolean;
  fill: Filler;
  /** Rejects, with the reason, unless the data is there. */
  verify(saved: SavedVolume, data: StoredDataAccess, readData: boolean): Promise<void>;
  /** Divides its share of the garbage into deletions that succeed or fail each by itself. */
  deletions(garbage: Garbage, data: StoredDataAccess): Deletion[];
  /** For what it notes in a run's ledger, each before what it uses. */
  undoKinds: UndoKind[];
}

export interface SaveContext {
  run: VolumeRun;
  capture: VolumeCapture;
  backup: BackupIdentity;
  copier: FileCopier;
}

/** Undefined for a volume that the method cannot save. It writes nothing. `parameters` are a policy's. */
export type Saver = (source: SourceVolume, parameters?: Fields) => Promise<SavePlan | undefined> | SavePlan | undefined;

export interface SavePlan {
  /** The bytes go to the store, which takes a mover. */
  moves: boolean;
  /** Rejects where `start` would, as far as that can be told without writing. */
  check(): Promise<void> | void;
  /** Resolves once the application may write again. */
  start(moment: Moment): Promise<Cut>;
}

export interface Moment {
  quiescence: Quiescence;
  excludePaths?: string[];
  /** The volumes of its labelled group that the same method saves now, itself among them. */
  group: SourceVolume[];
}

/** A volume's data, fixed at its point in time. */
export interface Cut {
  /** Waits until the data is safe. */
  finish(): Promise<SavedData>;
  /** It is not wanted after all, and a finished backup would otherwise keep it. */
  discard?(): Promise<void>;
  /** The same for cuts that are of one moment. */
  groupId?: string;
}

export type SavedData = Partial<SavedVolume> & {
  /** The snapshot's objects, for Velero to find in the tarball. */
  objects?: KubeObject[];
  /** For live files: those that changed while they were read. */
  changed?: Paths;
  /** Are added to the verdict's reason. */
  notes?: string[];
};

/** A method makes whole volumes by itself, or has its part in those that a storage class provisions. */
export interface Filler {
  /** The same data as another method knows it, where this one could not bring it back into this cluster. */
  detour?(run: FillRun, request: FillRequest): Promise<SavedVolume | undefined>;
  /** Whether the data would rather come back on this node than on others. */
  isHome?(saved: SavedVolume, node: KubeObject): boolean;
  /** Also says where the other volumes of their pod must then be. */
  makeVolumes?(
    run: FillRun,
    requests: FillRequest[],
    forPods: Placement,
  ): Promise<{ filled: Map<FillRequest, Filled>; placement: Placement }>;
  /** Rejects, before anything is provisioned, if the data cannot be had. */
  check?(run: FillRun, request: FillRequest): Promise<unknown>;
  /** What a new volume is provisioned from, in its claim's namespace. */
  dataSource?(run: FillRun, request: FillRequest): Promise<{ dataSource: Fields; undo: Undo }>;
  /** Puts the data in through a mover. Returns the volumes that it left as they were. */
  write?(run: FillRun, stages: Stage[], placement: Placement): Promise<Stage[]>;
}

/** How the data of stored backups is reached. */
export interface StoredDataAccess {
  access: VolumeAccess;
  /** Connects on first use: much can be done with the store alone. */
  inCluster(): Promise<VolumeRun>;
  /** Runs a script against a namespace's repository, and returns what it printed. */
  kopia(namespace: string, script: (repository: Repository) => string): Promise<string>;
}

export interface Deletion {
  /** What stays listed if it fails. */
  covers: Partial<Pick<Garbage, "repositories" | "volumes">>;
  perform(): Promise<void>;
}
