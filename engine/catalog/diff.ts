import { captureInto } from "../backup/capture.js";
import { milliseconds } from "../base/duration.js";
import { Journal, type RunControl, withDeadline } from "../base/journal.js";
import { itemKey, type ItemRef, type KubeObject, removeMarks } from "../base/object.js";
import { parseOptions } from "../base/validation.js";
import { requireBackup } from "../format/backup-finder.js";
import { type ItemSet, withItemSet } from "../format/item-set.js";
import { marks } from "../format/marks.js";
import { recordedFilters } from "../format/recorded-filters.js";
import { Cluster } from "../kube/cluster.js";
import { clusterLocalResources } from "../kube/cluster-local.js";
import { unassignPod } from "../restore/actions/pod.js";
import { stripServerFields } from "../restore/plan/saved-object.js";
import { type DiffOptions, diffSchema } from "../spec/catalog.js";
import type { RunResult } from "../spec/result.js";
import { useStore } from "../store/open.js";
import { diffFields, type FieldChange } from "./field-diff.js";

export interface ObjectChange extends ItemRef {
  /** As seen from the backup: `added` is only in what it is compared with. */
  change: "added" | "removed" | "changed";
  fields: FieldChange[];
}

export interface DiffResult extends RunResult {
  /** The other backup; absent for the live cluster. */
  other?: string;
  changes: ObjectChange[];
  unchanged: number;
}

const policyUnknown = {
  code: "policy-unknown",
  message: "Velero did not store the backup's resource policy, so what that left out shows as added",
};

/** Compares a backup with another, or with what its filters select in the live cluster now. Status is left out. */
export function diffBackup(options: DiffOptions, control: RunControl = {}): Promise<DiffResult> {
  const spec = parseOptions(diffSchema, options);
  const journal = new Journal(control.onProgress);
  return withDeadline(control, milliseconds(spec.timeout), (signal) =>
    useStore(spec.store, { signal }, (store) =>
      withItemSet((before) =>
        withItemSet(async (after) => {
          const backup = await requireBackup(store, spec.name, spec.trustedSigners);
          await backup.readItems(before, journal, spec.encryption);
          if (spec.other)
            await (
              await requireBackup(store, spec.other, spec.trustedSigners)
            ).readItems(after, journal, spec.encryption);
          else {
            const live = new Journal();
            const { filters, lacksPolicy } = recordedFilters(backup.record);
            if (lacksPolicy) journal.warn(policyUnknown);
            await Cluster.use(spec, signal, (cluster) =>
              captureInto(after, { cluster, spec: filters, plugins: [], journal: live, signal, asItIs: {} }),
            );
            for (const problem of live.errors) journal.error(problem);
          }
          const { phase, warnings, errors } = journal;
          return {
            name: spec.name,
            other: spec.other,
            phase,
            warnings,
            errors,
            volumes: [],
            ...compare(before, after),
          };
        }),
      ),
    ),
  );
}

function compare(before: ItemSet, after: ItemSet): Pick<DiffResult, "changes" | "unchanged"> {
  const refs = new Map(
    [...before.refs(), ...after.refs()]
      .filter(({ resource }) => !clusterLocalResources.has(resource))
      .map((ref) => [itemKey(ref), ref]),
  );
  const changes: ObjectChange[] = [];
  let unchanged = 0;
  for (const [, ref] of [...refs].sort(([a], [b]) => a.localeCompare(b))) {
    const [from, to] = [before.read(ref), after.read(ref)];
    if (isBackupsOwn(ref, from ?? to)) continue;
    // Annotations too: kubectl and others keep a copy of the data in them.
    const isHidden =
      ref.resource === "secrets"
        ? (path: string): boolean => !/^(type$|immutable$|metadata\.(labels|finalizers))/.test(path)
        : undefined;
    const fields = from && to ? diffFields(essenceOf(from), essenceOf(to), isHidden) : [];
    if (from && to && fields.length === 0) unchanged++;
    else changes.push({ ...ref, change: !from ? "added" : !to ? "removed" : "changed", fields });
  }
  return { changes, unchanged };
}

function isBackupsOwn({ resource }: ItemRef, object: KubeObject | undefined): boolean {
  return resource.endsWith(".snapshot.storage.k8s.io") && object?.metadata.labels?.[marks.run] !== undefined;
}

function essenceOf(object: KubeObject): KubeObject {
  removeMarks(object.metadata, "velero.io/volume-snapshot-name", "velero.io/data-upload-name");
  // A pod that was restored has another node, and a token volume of another name.
  if (object.kind === "Pod" && object.apiVersion === "v1") unassignPod(object);
  return stripServerFields(object, true);
}
