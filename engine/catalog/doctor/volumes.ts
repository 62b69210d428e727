import { hookMatcher, type HookPlan, matchedPlanOf } from "../../backup/hook-plan.js";
import { presetAdvice, presets } from "../../backup/presets/index.js";
import type { Survey } from "../../backup/survey.js";
import { prepareVolumeWork } from "../../backup/volume-work.js";
import { forEachConcurrently } from "../../base/concurrency.js";
import { itemRef, type KubeObject } from "../../base/object.js";
import { problemOf } from "../../base/problem.js";
import { marks } from "../../format/marks.js";
import { unless } from "../../kube/api-error.js";
import { endpoints } from "../../kube/api-kind.js";
import type { Claim, Pod, Volume } from "../../kube/builtin-kinds.js";
import type { Cluster } from "../../kube/cluster.js";
import type { BackupSpec } from "../../spec/backup.js";
import type { Store } from "../../store/store.js";
import { usualAdvice } from "../../volumes/consistency.js";
import { objectOf } from "../../volumes/problems.js";
import type { Forecast } from "../../volumes/protector.js";
import type { VolumeRun } from "../../volumes/run.js";
import {
  isWriting,
  ownVolumesOf,
  type SourceVolume,
  sourceVolumeOf,
  type VolumeUser,
} from "../../volumes/source-volumes.js";

type Spec = Omit<BackupSpec, "name">;

/** Asks the backup's own protector what it would do with each volume in scope. */
export async function foreseeVolumes(run: VolumeRun, survey: Survey, spec: Spec, store: Store): Promise<Forecast[]> {
  const { protector } = prepareVolumeWork(run, spec, { name: "doctor", uid: "" }, store);
  const hookSpecs = hookMatcher(spec, survey.kinds);
  const planOf = (pod: Pod): HookPlan | undefined => matchedPlanOf(pod, hookSpecs, spec);
  const forecasts: Forecast[] = [];
  await forEachConcurrently(survey.namespaces, 8, async ({ metadata }) => {
    for (const source of await sourceVolumesIn(run.cluster, metadata.name, survey)) {
      const forecast = await protector.foresee(source);
      if (forecast) forecasts.push({ ...forecast, ...foreseeConsistency(run, source, forecast, planOf) });
    }
  });
  return forecasts.sort((a, b) => a.namespace.localeCompare(b.namespace) || a.claim.localeCompare(b.claim));
}

/** Whether files will change cannot be foreseen, only that something could change them. */
function foreseeConsistency(
  { journal }: VolumeRun,
  source: SourceVolume,
  { verdict }: Forecast,
  planOf: (pod: Pod) => HookPlan | undefined,
): Pick<Forecast, "consistency"> {
  if (["skipped", "unprotected", "custom"].includes(verdict)) return {};
  const isFrozen = ({ pod }: VolumeUser): boolean => {
    try {
      const plan = planOf(pod);
      const way = verdict === "files" ? "files" : "snapshot";
      return Boolean(plan?.effect ?? plan?.presets.some(({ name }) => presets[name][way].effect));
    } catch (error) {
      journal.error(problemOf(error, "hook-invalid", itemRef("pods", pod.metadata)));
      return false;
    }
  };
  const writers = source.users.filter(isWriting);
  if (writers.length > 0 && writers.every(isFrozen)) return { consistency: "frozen" };
  if (verdict !== "files") return { consistency: "snapshot" };
  if (writers.length === 0) return { consistency: "unchanged" };
  if (source.claim) {
    const message = "its files would be copied live, so a copy may not be consistent";
    journal.warn({
      code: "volume-live",
      object: objectOf(source),
      message,
      remedy: presetAdvice(source) ?? usualAdvice,
    });
  }
  return { consistency: "live" };
}

async function sourceVolumesIn(cluster: Cluster, namespace: string, { scope }: Survey): Promise<SourceVolume[]> {
  const inScope = (resource: string): boolean => scope.allows({ resource, namespaced: true });
  const isWanted = (resource: string, { metadata }: KubeObject): boolean =>
    metadata.labels?.[marks.excludeFromBackup] !== "true" &&
    !metadata.deletionTimestamp &&
    scope.objects.allowsName(itemRef(resource, metadata));
  const isSelected = (resource: string, object: KubeObject): boolean =>
    isWanted(resource, object) &&
    scope.objects.selects(itemRef(resource, object.metadata), () => object.metadata.labels);

  const pods = (await unless([403], cluster.list<Pod>(endpoints.pods, { namespace }))) ?? [];
  const savedPods = new Set(inScope("pods") ? pods.filter((pod) => isSelected("pods", pod)) : []);
  const sources = [...savedPods].flatMap(ownVolumesOf);
  if (!inScope("persistentvolumeclaims")) return sources;
  for (const claim of (await unless([403], cluster.list<Claim>(endpoints.claims, { namespace }))) ?? []) {
    const source = sourceVolumeOf(claim, undefined, pods);
    const comesAlong = isWanted("persistentvolumeclaims", claim) && source.users.some(({ pod }) => savedPods.has(pod));
    if (!isSelected("persistentvolumeclaims", claim) && !comesAlong) continue;
    const name = claim.spec.volumeName;
    const volume = name ? await unless([403], cluster.get<Volume>(endpoints.volumes, { name })) : undefined;
    sources.push({ ...source, volume });
  }
  return sources;
}
