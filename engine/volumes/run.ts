import type { Journal } from "../base/journal.js";
import { LifeboatError } from "../base/problem.js";
import type { Cluster } from "../kube/cluster.js";
import type { VolumeAccess } from "../spec/volumes.js";
import type { UndoLog } from "./cleanup/undo.js";

export interface BackupIdentity {
  name: string;
  uid: string;
  labels?: Record<string, string>;
  annotations?: Record<string, string>;
}

/** What all volume work of one run shares. */
export interface VolumeRun {
  cluster: Cluster;
  access: VolumeAccess;
  journal: Journal;
  ledger: UndoLog;
  signal: AbortSignal;
}

export function volumeFailure(message: string, remedy?: string): LifeboatError {
  return new LifeboatError({ code: "volume-failed", message, remedy });
}

/** A mover did not run to its end, which says nothing about the data. */
export function moverUnavailable(message: string, remedy?: string): LifeboatError {
  return new LifeboatError({ code: "mover-unavailable", message, remedy });
}
