import type { RunControl } from "../base/journal.js";
import { marks } from "../format/marks.js";
import type { BackupOptions } from "../spec/backup.js";
import { defaultEngineNamespace } from "../spec/names.js";

/** To kubectl, `-n` is a filter. To Velero and to us it is the engine's namespace, which surprises people. */
export async function noteNamespaceFlag(options: Omit<BackupOptions, "name">, control: RunControl): Promise<void> {
  const { engineNamespace: namespace, includedNamespaces } = options;
  if (!namespace || includedNamespaces || [defaultEngineNamespace, "velero"].includes(namespace)) return;
  const [{ Cluster }, { endpoints }] = await Promise.all([import("../kube/cluster.js"), import("../kube/api-kind.js")]);
  const labelSelector = `!${marks.engine},!${marks.run},app.kubernetes.io/name!=velero,component!=velero`;
  // The backup that follows reports what is wrong with the connection or the rights.
  const found = await Cluster.use(options, control.signal, (cluster) =>
    Promise.all(
      [endpoints.pods, endpoints.claims].map((endpoint) =>
        cluster.list(endpoint, { namespace, labelSelector, metadataOnly: true }),
      ),
    ),
  ).catch(() => []);
  if (found.flat().length === 0) return;
  control.onProgress?.({
    type: "note",
    message: `-n names the engine's namespace, so this is not only a backup of ${namespace}. For that, use --include-namespaces ${namespace}.`,
  });
}
