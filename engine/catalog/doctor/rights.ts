import { missedAmong } from "../../backup/denied-kinds.js";
import type { Survey } from "../../backup/survey.js";
import { forEachConcurrently } from "../../base/concurrency.js";
import type { Journal } from "../../base/journal.js";
import { listSome } from "../../base/problem.js";
import type { Cluster } from "../../kube/cluster.js";
import { isAllowed } from "../../kube/permissions.js";
import type { BackupContent } from "../../spec/backup.js";

/** Asks the API server which of the kinds in scope the user may list, and create again. */
export async function checkRights(
  cluster: Cluster,
  survey: Survey,
  spec: BackupContent,
  journal: Journal,
): Promise<string> {
  const { kinds, scope, namespaces } = survey;
  const inScope = kinds.storable.filter((kind) => kind.resource !== "namespaces" && scope.lists(kind));
  const deniedFor = async (verb: string): Promise<string[]> => {
    const denied: string[] = [];
    await forEachConcurrently(
      (await isAllowed(cluster, [verb, "*"])) ? [] : inScope,
      16,
      async ({ resource, namespaced }) => {
        if (await isAllowed(cluster, [verb, resource])) return;
        for (const namespace of namespaced ? namespaces : [undefined]) {
          if (!(await isAllowed(cluster, [verb, resource, namespace?.metadata.name])))
            return void denied.push(resource);
        }
      },
    );
    return denied.sort();
  };
  const [unlistable, uncreatable] = [await deniedFor("list"), await deniedFor("create")];
  const missed = await missedAmong(unlistable, { cluster, spec, survey, journal });
  if (missed.length > 0) {
    journal.error({
      code: "list-denied",
      message: `a backup could not list ${listSome(missed)}`,
      remedy: "Grant `list` on them, or exclude them.",
    });
  }
  if (uncreatable.length > 0) {
    journal.warn({
      code: "create-denied",
      message: `a restore could not create ${listSome(uncreatable)}`,
      remedy: "Restore as a user who may.",
    });
  }
  return `${inScope.length - unlistable.length} of ${inScope.length} kinds may be listed, ${inScope.length - uncreatable.length} created`;
}
