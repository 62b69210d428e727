// A namespace's administrator may not list every kind in it. What such a user cannot see or make is not theirs to miss.
import { globMatcher } from "../base/glob.js";
import type { Journal } from "../base/journal.js";
import { listSome } from "../base/problem.js";
import type { Cluster } from "../kube/cluster.js";
import { isAllowed } from "../kube/permissions.js";
import type { BackupContent } from "../spec/backup.js";
import { includedResources, type Survey } from "./survey.js";

// The backup system's own records, which no application has lost anything by.
const ofBackupSystem = /\.(velero\.io|snapshot\.storage\.k8s\.io)$/;

interface Denial {
  cluster: Cluster;
  spec: BackupContent;
  survey: Survey;
  journal: Journal;
}

/** Says which of the `denied` resources are beyond the user, and returns the rest, without which a backup is partial. */
export async function missedAmong(denied: string[], { cluster, spec, survey, journal }: Denial): Promise<string[]> {
  const namespaces = survey.namespaces.map(({ metadata }) => metadata.name);
  const mayCreate = (resource: string): Promise<boolean[]> =>
    Promise.all(namespaces.map((namespace) => isAllowed(cluster, ["create", resource, namespace])));
  // Someone who may only view cannot list Secrets, and would miss them.
  if (denied.length === 0 || !(await mayCreate("rolebindings.rbac.authorization.k8s.io")).every(Boolean)) return denied;

  const isNamed = globMatcher(includedResources(spec, survey.kinds).filter((name) => name !== "*"));
  const beyond: string[] = [];
  for (const resource of denied.toSorted()) {
    const mayBeBeyond = survey.kinds.get(resource)?.namespaced && !isNamed(resource) && resource !== "secrets";
    if (mayBeBeyond && !(await mayCreate(resource)).some(Boolean)) beyond.push(resource);
  }
  // An operator may keep an application's state in these.
  const custom = beyond.filter((resource) => survey.custom.has(resource) && !ofBackupSystem.test(resource));
  if (beyond.length > 0)
    journal.log(`not saved, since the user may neither list nor create them: ${beyond.join(", ")}`);
  if (custom.length > 0) {
    journal.warn({
      code: "kinds-unseen",
      message: `the kubeconfig's user may neither list nor create ${listSome(custom, 40)}, so any that these namespaces hold are not saved`,
      remedy: "Grant `list` on them, or leave them out with excludedResources (--exclude-resources).",
    });
  }
  return denied.filter((resource) => !beyond.includes(resource));
}
