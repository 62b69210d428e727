// What a rollback knows of its backup, beyond the objects.
import * as z from "zod";
import { unique } from "../../base/collections.js";
import { includeExclude } from "../../base/glob.js";
import type { Fields } from "../../base/object.js";
import { LifeboatError } from "../../base/problem.js";
import { parseOptions } from "../../base/validation.js";
import { orDocument } from "../../base/yaml-document.js";
import { marks } from "../../format/marks.js";
import { recordedFilters } from "../../format/recorded-filters.js";
import type { StoredBackup } from "../../format/stored-backup.js";

import { type RestoreFilters, restoreFiltersSchema, type RestoreRules, type RestoreSpec } from "../../spec/restore.js";
import type { RestoreRun, RollbackBasis } from "../run.js";
import { isSourceCluster } from "../source-cluster.js";

const undoesSchema = orDocument(z.object({ within: z.array(restoreFiltersSchema) }));

export async function rollbackBasis(
  backup: StoredBackup,
  { cluster, source, rules, journal }: RestoreRun & { rules: RestoreSpec },
): Promise<RollbackBasis> {
  if (!rules.allowOtherCluster && !(await isSourceCluster(cluster, source))) {
    throw new LifeboatError({
      code: "other-cluster",
      message: `backup ${backup.name} is not known to be of this cluster, ${cluster.api.transport.server}, so nothing is rolled back`,
      remedy: "Check the kubeconfig's context. If it is meant, set allowOtherCluster (--allow-other-cluster).",
    });
  }
  if (rules.trustedSigners && !rules.signingKey && rules.undo !== false) {
    journal.warn({
      code: "undo-unsigned",
      message: "the backup that undoes this rollback is not signed, so it can be restored only without trustedSigners",
      remedy: "Give signingKey (--signing-key).",
    });
  }
  const { listed } = (await backup.manifest()) ?? {};
  const { filters } = recordedFilters(backup.record);
  const undoes = backup.record.metadata.annotations?.[marks.undoes];
  const inherited = undoes ? parseOptions(undoesSchema, undoes).within : [];
  const own = filtersIn(rules);

  // Only to spare lists, and the rights for them: `within` decides.
  const narrows = rules.includedNamespaces?.length || rules.excludedNamespaces?.length;
  const namespaces = unique([...source.items.namespaces(), ...(listed?.namespaces ?? [])]).filter(
    includeExclude(rules.includedNamespaces, rules.excludedNamespaces),
  );
  if (narrows && !rules.includeClusterResources && namespaces.length > 0) filters.includedNamespaces = namespaces;
  return { filters, inherited, within: [...inherited, ...(own ? [own] : [])], listed, startedAt: backup.startedAt };
}

function filtersIn(rules: RestoreRules): RestoreFilters | undefined {
  const isSet = (value: unknown): boolean => value !== undefined && !(Array.isArray(value) && value.length === 0);
  const set = Object.keys(restoreFiltersSchema.shape).filter((name) => isSet((rules as Fields)[name]));
  return set.length > 0 ? Object.fromEntries(set.map((name) => [name, (rules as Fields)[name]])) : undefined;
}
