import type { Journal } from "../../base/journal.js";
import { crdResource, itemKey, type ItemRef } from "../../base/object.js";
import { mergeProblems, type Problem } from "../../base/problem.js";
import { findObjects } from "../../kube/find-objects.js";
import type { Need } from "../../spec/result.js";
import type { BackupRun } from "../run.js";
import type { Use } from "./graph.js";

/** What the saved objects use and the backup does not hold. It warns of what they would come back without. */
export async function recordNeeds(run: BackupRun, complete: Set<string>): Promise<Need[]> {
  const { graph, findings, taken, journal, survey } = run;
  const leftOut = new Set(findings.leftOut.map(({ object }) => itemKey(object)));
  const byOurRules = new Map(
    findings.leftOut.filter(({ byUser }) => !byUser).map(({ object, reason }) => [itemKey(object), reason]),
  );
  const isSaved = (ref: ItemRef): boolean => taken.has(ref) && !leftOut.has(itemKey(ref));
  const open = [...graph.uses.values()]
    .filter(({ to }) => !isSaved(to))
    .concat(definitionsUsed(run).filter(({ to }) => !isSaved(to)))
    .map((use) => ({ ...use, by: use.by.filter(isSaved), target: use.to, kind: survey.kinds.get(use.to.resource) }))
    .filter(({ by }) => by.length > 0);

  const existing = new Set(open.filter(({ to }) => leftOut.has(itemKey(to)) || to.resource === crdResource));
  const wouldBeListed = ({ resource, namespace }: ItemRef): boolean =>
    complete.has(resource) && (!namespace || survey.scope.includesNamespace(namespace));
  const unasked = open.filter(
    (use) => !existing.has(use) && !graph.absent.has(itemKey(use.to)) && !wouldBeListed(use.to),
  );
  const unknown = await findObjects(run.cluster, unasked, (use) => existing.add(use), { metadataOnly: true });
  for (const use of unknown) if (use.strength !== "possible") existing.add(use);

  for (const use of open) {
    const reason = byOurRules.get(itemKey(use.to));
    // A pod's claims have a warning of their own.
    const isSaid = use.to.resource === "persistentvolumeclaims" && use.by.some(({ resource }) => resource === "pods");
    if (!existing.has(use) && use.strength === "required" && !isSaid)
      warnAll(journal, use.by, {
        code: "related-missing",
        message: `it refers to ${itemKey(use.to)}, which does not exist`,
      });
    if (reason)
      warnAll(journal, use.by, {
        code: "related-left-out",
        message: `it relies on ${itemKey(use.to)}, which is not saved: ${reason}`,
      });
  }
  for (const name of run.spec.includedNamespaces ?? []) {
    const reason = byOurRules.get(`namespaces ${name}`);
    if (reason)
      journal.warn({
        code: "namespace-terminating",
        object: { resource: "namespaces", name },
        message: `${reason}, so the backup holds only what was left of it`,
      });
  }
  return open
    .filter((use) => existing.has(use))
    .map(({ to, by }) => ({ object: to, neededBy: by }))
    .sort((a, b) => itemKey(a.object).localeCompare(itemKey(b.object)));
}

function definitionsUsed({ listed, survey }: BackupRun): Use[] {
  return listed
    .resources()
    .filter((resource) => survey.custom.has(resource))
    .map((name) => ({ to: { resource: crdResource, name }, strength: "required", by: listed.refs(name).slice(0, 3) }));
}

function warnAll(journal: Journal, objects: ItemRef[], problem: Problem): void {
  for (const merged of mergeProblems(objects.map((object) => ({ ...problem, object })))) journal.warn(merged);
}
