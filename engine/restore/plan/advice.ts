// What the user should know of a plan, beyond what happens to each object.
import { unique } from "../../base/collections.js";
import { globMatcher } from "../../base/glob.js";
import type { Journal } from "../../base/journal.js";
import { crdResource, itemKey, namespaceOf } from "../../base/object.js";
import { listSome } from "../../base/problem.js";
import { type Claim, isCustomResource } from "../../kube/builtin-kinds.js";
import { overwritesData, type RestoreRules } from "../../spec/restore.js";
import type { VolumeResult } from "../../spec/result.js";
import type { Surroundings } from "../audit/surroundings.js";
import type { RestoreRun } from "../run.js";
import type { ClaimFate, Fates } from "./claim-fate.js";
import type { Plan, Step } from "./plan.js";
import { readIfSound } from "./readable.js";

/** A name or a label that happens to equal the namespace's leads nowhere. */
const harmlessPath =
  /[lL]abels[.[]|[sS]elector\.(?!matchNames)|(\.name|(?<!external|host|server|dns)Name|\.image|\.serviceAccount|\.subdomain|\.hostname|release-name"\])$/;

export function adviseOnMentions(plan: Plan, { mayPass }: Surroundings): void {
  if (plan.mentions.length === 0) return;
  const heldBack = new Set(
    plan.external.filter((reference) => reference.heldBack).map(({ object }) => itemKey(object)),
  );
  plan.mentions = plan.mentions.filter(
    ({ object }) => object.resource !== crdResource && !heldBack.has(itemKey(object)),
  );
  // A controller renders these anew. What it has generated into a Secret, it keeps.
  const isRendered = ({ source, owners }: Step): boolean =>
    source.resource !== "secrets" && !!owners?.some(({ controller }) => controller);
  const rendered = new Set(
    [...plan.steps.values()]
      .filter((step) => step.superseded ?? (isRendered(step) && !isCustomResource(step.source.resource)))
      .map(({ target }) => target),
  );
  const leads = plan.mentions.filter(
    ({ object, path, name }) =>
      !mayPass(object) && (name.includes(".") || (!rendered.has(object) && !harmlessPath.test(path))),
  );
  if (leads.length === 0) return;
  const places = listSome(
    leads.map(({ object, path }) => `${itemKey(object)} ${path}`),
    3,
  );
  plan.problems.warn({
    code: "old-name-mentioned",
    message: `an old namespace or host name is left in ${places}`,
    remedy: "The result's `mentions` lists them all; change those that matter with a modifier.",
    objects: unique(leads.map(({ object }) => object)),
  });
}

export function adviseOnPriorities({ namespacePriorities = [] }: RestoreRules, plan: Plan): void {
  if (namespacePriorities.length === 0) return;
  const namespaces = unique([...plan.steps.values()].flatMap(({ source }) => namespaceOf(source) ?? []));
  for (const pattern of namespacePriorities.filter((each) => !namespaces.some(globMatcher([each])))) {
    plan.problems.warn({
      code: "priority-unused",
      message: `namespacePriorities names ${pattern}, but nothing is restored from such a namespace`,
      remedy: "It goes by the names that namespaces had when they were saved.",
    });
  }
}

/** Says, for each claim and each saved pod volume, whether its data comes back. */
export function adviseOnVolumes(run: RestoreRun, plan: Plan, fates: Fates): VolumeResult[] {
  return [...plan.steps.values()].flatMap((step) => {
    if (step.source.resource === "pods") return podVolumes(step, plan, fates);
    const fate =
      step.source.resource === "persistentvolumeclaims" && step.kind && !run.source.previewsData
        ? fates.ofClaim(step.source)
        : undefined;
    return fate
      ? {
          namespace: step.target.namespace ?? "",
          claim: step.target.name,
          moved: false,
          ...claimData(run, plan, step, fate),
        }
      : [];
  });
}

function claimData(
  run: RestoreRun,
  { problems }: Plan,
  step: Step,
  fate: ClaimFate,
): Pick<VolumeResult, "verdict" | "reason"> & Partial<VolumeResult> {
  const object = step.target;
  if (step.overwrite && fate.way === "fill") {
    const { way: overwritten } = step.overwrite;
    const reason =
      overwritten === "replaced"
        ? "its volume is replaced by one with the saved data"
        : "its volume is overwritten with the saved data";
    return { verdict: fate.saved.verdict, moved: fate.saved.moved, reason, overwritten };
  }
  const expectsData = step.uid !== undefined && step.action !== "refuse" && !step.onlyIfMissing;
  if (step.action !== "create") {
    if (expectsData && fate.way === "fill")
      problems.warn({
        code: "volume-kept",
        object,
        message: "it exists, so it keeps its data",
        remedy: overwritesData(run.rules)
          ? "For the backup's, delete its pod first."
          : "For the backup's, set existingVolumeDataPolicy or rollback (--rollback).",
      });
    else if (expectsData && run.rollback && run.rules.restorePVs) adviseOnUnsaved(run, problems, step);
    return {
      verdict: "skipped",
      reason: step.uid ? "the claim exists, and keeps its data" : "the claim is not restored",
    };
  }
  if (fate.way === "fill")
    return { verdict: fate.saved.verdict, moved: fate.saved.moved, reason: "filled before it binds" };
  if (fate.way === "rebind") return { verdict: "skipped", reason: "it binds to its old volume again" };
  if (!fate.wasBound) return { verdict: "skipped", reason: "it had no data" };
  if (!run.rules.restorePVs) return { verdict: "skipped", reason: "it starts empty, by restorePVs: false" };
  if (fate.saved?.verdict === "custom")
    return { verdict: "custom", reason: `its data is left to a plugin: ${fate.saved.reason}` };

  const reason = `it starts empty, because its data was not saved (${fate.saved?.reason ?? "the source does not say why"})`;
  const lost = fate.saved?.verdict === "unprotected";
  problems[lost ? "error" : "warn"]({
    code: "volume-empty",
    object,
    message: reason,
    remedy: lost ? "To accept that, set restorePVs to false." : undefined,
  });
  return { verdict: lost ? "unprotected" : "skipped", reason };
}

/** The objects would go back, and the data would not. */
function adviseOnUnsaved({ source }: RestoreRun, problems: Journal, step: Step): void {
  if (!readIfSound<Claim>(source.items, step.source)?.spec.volumeName) return;
  const saved = source.volumes.find(
    ({ namespace, claim }) => namespace === step.source.namespace && claim === step.source.name,
  );
  problems[saved?.verdict === "unprotected" ? "error" : "warn"]({
    code: "volume-kept",
    object: step.target,
    message: `its data is not rolled back, because the backup holds none (${saved?.reason ?? "it does not say why"})`,
    remedy: "To roll back the objects alone, set restorePVs to false.",
  });
}

function podVolumes(step: Step, { problems }: Plan, fates: Fates): VolumeResult[] {
  return fates.ofPod(step.source).map(({ claim, mount }) => {
    const names = { namespace: step.target.namespace ?? "", claim, moved: true };
    if (step.action === "create" || step.action === "recreate" || step.awaitsFiles)
      return { ...names, verdict: "files", reason: "filled before the pod starts" };
    const reason = `the files of its volume ${mount?.volume} do not come back, because the pod is not created`;
    problems.warn({ code: "volume-empty", object: step.target, message: reason });
    return { ...names, verdict: "skipped", reason };
  });
}
