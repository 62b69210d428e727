import { groupBy } from "../../base/collections.js";
import { valueAt } from "../../base/field-path.js";
import { endpoints } from "../../kube/api-kind.js";
import type { Cluster } from "../../kube/cluster.js";
import type { CloneEntry, CloneRecord } from "../record.js";
import { endpointOf, findOwn } from "../removal.js";

/** Frees claims from owners that are about to be deleted, with which the garbage collector would take them. */
export async function spareClaims(cluster: Cluster, record: CloneRecord, doomed: CloneEntry[]): Promise<void> {
  for (const [namespace, entries] of groupBy(doomed, (entry) => entry.namespace)) {
    if (!namespace) continue;
    // A refusal ends the update: it does not say that there are none.
    const claims = await cluster.list(endpoints.claims, { namespace, metadataOnly: true });
    const ownerNames = new Set(
      claims.flatMap(({ metadata }) => metadata.ownerReferences ?? []).map(({ name }) => name),
    );
    for (const entry of entries.filter(({ name }) => ownerNames.has(name))) {
      const owner = await findOwn(cluster, record, entry);
      // A StatefulSet would take them back.
      if (valueAt(owner, "spec.persistentVolumeClaimRetentionPolicy"))
        await cluster.patch(endpointOf(entry), entry, {
          spec: { persistentVolumeClaimRetentionPolicy: { whenDeleted: "Retain" } },
        });
      for (const { metadata } of claims) {
        const others = metadata.ownerReferences?.filter(({ uid }) => uid !== owner?.metadata.uid);
        if (others?.length === metadata.ownerReferences?.length) continue;
        await cluster.patch(endpoints.claims, metadata, { metadata: { ownerReferences: others } });
        metadata.ownerReferences = others;
      }
    }
  }
}
