// A controller rewrites how an object is doing. What it remembers there, such as having seeded a database, it cannot.
import { groupBy, lazy } from "../../base/collections.js";
import { valuesAt } from "../../base/field-path.js";
import { stringifyJson } from "../../base/json.js";
import { type Fields, isFields, type ItemRef, type KubeObject, own } from "../../base/object.js";
import type { Problem } from "../../base/problem.js";
import { type Condition, isCustomResource } from "../../kube/builtin-kinds.js";
import type { KindIndex } from "../../kube/kind-index.js";
import { isCopied, type RestoreRun } from "../run.js";
import type { Fates } from "./claim-fate.js";
import type { Wanted } from "./plan.js";
import { readable } from "./readable.js";

/** What becomes of an object's saved status. */
export type StatusChoice = Pick<Wanted, "status" | "statusYields"> & { caveat?: Problem };

const routineKey =
  /^(observed\w*|\w*[gG]eneration|\w*[rR]eplicas|(is)?[rR]eady\w*|available|healthy?|active|synced|message|reason|\w*[sS]elector|last(Update|Transition|Heartbeat|Probe|Reconcile|Sync|Check)\w*|address(es)?|urls?|endpoints?|loadBalancer|listeners|parents|ancestors|shards|shardStatuses|paused|bindings)$/;
const routineWord =
  /^(ready|notready|available|running|active|healthy|ok|bound|pending|progressing|reconcil\w+|synced|accepted|programmed|resolvedrefs|degraded|stalled|unknown|error|)$/i;

/** The keys of a status that say more than how its object is doing. */
export function rememberedIn(status: unknown): string[] {
  return Object.entries(isFields(status) ? status : {}).flatMap(([key, value]) => {
    if (routineKey.test(key) || !value || (typeof value === "object" && Object.keys(value).length === 0)) return [];
    if (key === "conditions")
      return valuesAt<Condition>(value, "[]").some((each) => each?.status === "True" && !routineWord.test(each.type))
        ? key
        : [];
    return /^(phase|state|status)$/.test(key) && typeof value === "string" && routineWord.test(value) ? [] : key;
  });
}

/** For the kinds that keep their status in a subresource. */
export function statusChooser(
  run: RestoreRun,
  kinds: KindIndex,
  fates: Fates,
  describesSource: (text: string) => boolean,
): (ref: ItemRef, saved: KubeObject) => StatusChoice {
  const { restoreStatus } = run.rules;
  const isAskedFor = restoreStatus && kinds.filter(restoreStatus.includedResources, restoreStatus.excludedResources);
  const isNotDeclined = kinds.filter([], restoreStatus?.excludedResources);
  const withoutData = lazy(() => namespacesWithoutData(run, fates));
  return ({ resource, namespace }, { status, metadata }) => {
    const annotation = own(metadata.annotations, statusAnnotation)?.toLowerCase();
    if (annotation === "true" || (annotation !== "false" && isAskedFor?.(resource))) return { status };
    // A restored snapshot is a new pointer to the same data, and gets its status from that.
    const mayRemember = isCustomResource(resource) && !resource.endsWith("snapshot.storage.k8s.io");
    if (annotation === "false" || !mayRemember || !isNotDeclined(resource) || rememberedIn(status).length === 0)
      return {};
    if (restoreStatus || withoutData().has(namespace)) {
      const because = restoreStatus ? "restoreStatus does not name it" : "the volumes beside it start empty";
      const message = `its status is dropped, because ${because}, so its controller may do again what it had done`;
      const remedy = `To keep it, name ${resource} in restoreStatus (--status-include-resources).`;
      return { caveat: { code: "status-dropped", message, remedy } };
    }
    // With its old generation, a controller could take the new object for one that it has dealt with.
    const kept = Object.entries(status as Fields).filter(
      ([key, value]) =>
        key !== "observedGeneration" && !(isCopied(run, namespace) && describesSource(stringifyJson(value))),
    );
    return { status: Object.fromEntries(kept), statusYields: true };
  };
}

export const statusAnnotation = "velero.io/restore-status";

/** Where no data comes back, a controller is right to start afresh. */
function namespacesWithoutData({ source }: RestoreRun, fates: Fates): Set<string | undefined> {
  const claims = source.previewsData ? [] : [...readable(source.items, "persistentvolumeclaims")];
  const isLost = ({ metadata }: KubeObject): boolean => {
    const fate = fates.ofClaim(metadata);
    return fate?.way === "empty" && fate.wasBound;
  };
  const byNamespace = [...groupBy(claims, ({ metadata }) => metadata.namespace)];
  return new Set(byNamespace.filter(([, some]) => some.every(isLost)).map(([namespace]) => namespace));
}
