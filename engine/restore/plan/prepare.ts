import { isDeepStrictEqual } from "node:util";
import { valueAt } from "../../base/field-path.js";
import type { Journal } from "../../base/journal.js";
import { copyJson } from "../../base/json.js";
import { isSameItem, itemRef, type ItemRef, type KubeObject, own, splitResource } from "../../base/object.js";
import { LifeboatError, messageOf, type Problem } from "../../base/problem.js";
import { type ApiKind, hasStatusIn, inVersion, versionOf } from "../../kube/api-kind.js";
import { madeByCluster } from "../../kube/cluster-made.js";
import { type Reference, referencesOf } from "../../kube/references.js";
import type { ActionMatcher } from "../../plugins/action-match.js";
import type { ObjectReader, RestoreActionContext, RestoreItemAction } from "../../spec/plugin.js";
import type { Mention } from "../../spec/result.js";
import { mentionsIn } from "../mapping/mentions.js";
import { mapNamespaces } from "../mapping/namespaces.js";
import type { Modifiers } from "../modifiers/rules.js";
import { mappedRef, type RestoreRun, targetNamespace } from "../run.js";
import { caveatsOf } from "./caveats.js";
import type { Step, Wanted } from "./plan.js";
import { misplaced, readSaved, type SavedObject, stripServerFields } from "./saved-object.js";
import { statusAnnotation, type StatusChoice } from "./status.js";
import type { TargetKinds } from "./target-kinds.js";

export interface Preparation {
  run: RestoreRun;
  target: TargetKinds;
  actionsFor: ActionMatcher<RestoreItemAction>;
  modifiers: Modifiers;
  readers: { cluster: ObjectReader; backup: ObjectReader };
  statusOf(ref: ItemRef, saved: KubeObject): StatusChoice;
  oldNames?: RegExp;
  problems: Journal;
}

/** An object that is ready to be written. */
export interface Shaped {
  wanted: Wanted;
  saved: KubeObject;
  /** What actions ask to have restored with it. */
  additional: ItemRef[];
  /** By the names in the source. */
  references: Reference[];
  mentions: Mention[];
  /** How it differs from the saved one, for the user to know if it is created. */
  caveats: Problem[];
}

export interface Prepared {
  step: Step;
  shaped?: Shaped;
}

/** Shapes one saved object for the target: strip, actions, modifiers, namespace mapping. It writes nothing. */
export async function prepare(preparation: Preparation, source: ItemRef): Promise<Prepared> {
  const { run, target, modifiers } = preparation;
  const { object: saved, lostFields } = load(preparation, source);
  const { uid: savedUid, ownerReferences: owners, managedFields: managers, annotations } = saved.metadata;
  const step: Step = {
    source,
    target: mappedRef(run, source),
    action: "create",
    savedUid,
    owners: owners ?? undefined,
  };
  const maker = madeByCluster(source.resource, saved);
  if (maker === "certain") return { step: { ...step, action: "skip", reason: "the cluster makes its own" } };
  if (maker) step.clusterDefault = true;

  // Where a kind has no status subresource, its status is ordinary data, and dropping it would lose that.
  const known = target.kinds.get(source.resource);
  const statusIsData =
    !!known?.versions.includes(versionOf(saved)) &&
    !hasStatusIn(known, saved) &&
    own(annotations, statusAnnotation)?.toLowerCase() !== "false";
  const stripped = stripServerFields(
    { ...saved, metadata: copyJson({ ...saved.metadata, managedFields: undefined }) },
    !statusIsData,
  );
  const acted = await runActions(preparation, step, stripped, saved);
  if (step.action === "skip") return { step };

  const object = await modifiers.apply(source, acted.object);
  step.modified = object !== acted.object && !isDeepStrictEqual(object.spec, acted.object.spec);
  const references = referencesOf(source.resource, { ...object, metadata: saved.metadata }, target.kinds).filter(
    // A claim that names its volume asks no class for one.
    ({ to }) => !(to.resource.startsWith("storageclasses.") && valueAt(object, "spec.volumeName")),
  );
  const unmapped = preparation.oldNames && mentionsIn(object, source.resource, preparation.oldNames);
  mapNamespaces(object, source.resource, run.rules.namespaceMapping);
  step.kind = servedKind(target, source, object);
  const landed = itemRef(step.kind.resource, object.metadata);
  step.target = isSameItem(landed, source) ? source : landed;

  const { caveat, ...status } = statusIsData || saved.status == null ? {} : preparation.statusOf(source, saved);
  const caveats = [...(caveat ? [caveat] : []), ...caveatsOf(run, source, saved, object, lostFields)];
  const wanted = { object, managers: managers ?? undefined, ...status };
  const mentions = unmapped?.remaining(object, step.target) ?? [];
  return { step, shaped: { wanted, saved, additional: acted.additional, references, mentions, caveats } };
}

function load({ run, target }: Preparation, ref: ItemRef): SavedObject {
  const { items } = run.source;
  // Ark saved no namespaces, and a filter may have left them out.
  if (ref.resource === "namespaces" && !items.has(ref))
    return { object: { apiVersion: "v1", kind: "Namespace", metadata: { name: ref.name } } };
  const served = target.kinds.get(ref.resource)?.versions ?? [];
  return readSaved(items, ref, {
    served,
    priority: own(run.rules.apiVersionPriority, ref.resource),
    webhookFree: target.webhookFree.get(ref.resource),
  });
}

async function runActions(
  preparation: Preparation,
  step: Step,
  stripped: KubeObject,
  saved: KubeObject,
): Promise<{ object: KubeObject; additional: ItemRef[] }> {
  const { run, problems, readers } = preparation;
  const actions = preparation.actionsFor(step.source, saved.metadata).filter((action) => action.execute);
  // Actions change their item, and must still find the saved one as it was.
  let object = actions.length > 0 ? copyJson(stripped) : stripped;
  const additional: ItemRef[] = [];
  const context: RestoreActionContext = {
    ref: step.source,
    saved,
    ...readers,
    signal: run.signal,
    mapNamespace: (namespace) => targetNamespace(run.rules, namespace),
    warn: (problem) => problems.warn({ object: step.target, ...problem }),
    error: (problem) => problems.error({ object: step.target, ...problem }),
  };
  for (const action of actions) {
    try {
      const result = await action.execute?.(object, context);
      if (result?.skip) {
        Object.assign(step, { action: "skip", reason: result.skip });
        break;
      }
      object = result?.item ?? object;
      step.reason = result?.note ?? step.reason;
      additional.push(...(result?.additionalItems ?? []));
    } catch (error) {
      if (error instanceof LifeboatError) throw error;
      throw new LifeboatError({
        code: "action-failed",
        message: `the action ${action.name} failed: ${messageOf(error)}`,
      });
    }
  }
  return { object, additional };
}

function servedKind(target: TargetKinds, source: ItemRef, object: KubeObject): ApiKind {
  const known = target.kinds.get(source.resource);
  const sameGroup = known?.kind === object.kind && known.apiVersion.split("/")[0] === object.apiVersion.split("/")[0];
  const kind = (sameGroup ? known : target.kinds.ofType(object)) ?? target.awaited(source.resource, object);
  if (kind ? kind.plural !== splitResource(source.resource).plural : known && known.kind !== object.kind)
    throw misplaced(`holds a ${object.kind}`);
  if (!kind?.versions.includes(versionOf(object))) throw notServed(object, kind);
  if (kind.namespaced !== Boolean(object.metadata.namespace))
    throw misplaced(`is ${kind.namespaced ? "outside" : "inside"} a namespace, unlike its kind`);
  return kind.apiVersion === object.apiVersion ? kind : inVersion(kind, versionOf(object));
}

export function notServed({ apiVersion, kind }: { apiVersion: string; kind: string }, served?: ApiKind): LifeboatError {
  return new LifeboatError({
    code: "kind-not-served",
    message: `the cluster does not serve ${kind} in ${apiVersion}${served ? `, only in ${served.versions.join(", ")}` : ""}`,
    remedy: served
      ? "Convert it with a modifier, or back up with allApiVersions."
      : "Install or restore its CRD, or exclude the resource.",
  });
}
