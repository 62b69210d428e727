import { pollUntil } from "../../base/concurrency.js";
import { qualifiedName } from "../../base/object.js";
import type { Cluster } from "../../kube/cluster.js";
import type { VolumeAccess } from "../../spec/volumes.js";
import type { Store } from "../../store/store.js";

/** One thing to undo. Other releases read these from the cluster, so a type's fields are only ever added to. */
export interface Undo {
  type: string;
  name: string;
}

export interface NamespacedUndo extends Undo {
  namespace: string;
}

export interface UndoScope {
  cluster: Cluster;
  access: VolumeAccess;
  store?: Store;
  /** The run's backup exists, and needs its snapshots. */
  keepSnapshots: boolean;
}

/** How the entries of one type are undone. */
export interface UndoKind<U extends Undo = Undo> {
  type: string;
  /** Completes "could not …". */
  describe(undo: U): string;
  perform(undo: U, scope: UndoScope): Promise<void>;
}

/** The backup that a run's snapshots belong to. */
export interface SnapshotOwner {
  store: string;
  name: string;
  uid: string;
}

/** Where a run notes what it must undo. */
export interface UndoLog {
  readonly runId: string;
  /** For every temporary object. */
  readonly labels: Record<string, string>;
  readonly storeUrl: string | undefined;
  /** A name that no other object has. */
  nextName(purpose: string): string;
  /** Call this, and wait, before making what `undo` removes. */
  expect<U extends Undo>(undo: U): Promise<U>;
  /** Undoes it now, even in a cancelled run. If that fails, it is tried again at the end. */
  settle(undo: Undo): Promise<void>;
  settleAll(type: string): Promise<void>;
  /** It has been undone by other means, or is to stay. */
  drop(undo: Undo): Promise<void>;
  /** Fails if another run took this one for dead and undid its work. */
  handOver(owner: SnapshotOwner): Promise<void>;
}

const goneMs = 120_000;

/** For a temporary object. `start` begins its removal, and returns the question that says when that is over. */
export function removal<U extends Undo & { namespace?: string } = NamespacedUndo>(
  type: string,
  start: (undo: U, scope: UndoScope) => Promise<() => Promise<boolean>>,
): UndoKind<U> {
  return {
    type,
    describe: (undo) => `remove the temporary ${type.replaceAll("-", " ")} ${qualifiedName(undo)}`,
    async perform(undo, scope) {
      if (!(await pollUntil(await start(undo, scope), goneMs)))
        throw new Error(`it is still there after ${goneMs / 1000} s`);
    },
  };
}
