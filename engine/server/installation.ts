import { pollUntil } from "../base/concurrency.js";
import type { KubeObject } from "../base/object.js";
import { LifeboatError, OptionsError } from "../base/problem.js";
import { marks } from "../format/marks.js";
import { unless } from "../kube/api-error.js";
import { endpoints } from "../kube/api-kind.js";
import type { StoreSpec } from "../spec/store.js";
import { ensureEngineNamespace } from "../volumes/engine-namespace.js";
import { customResourceDefinitions, isOutdated } from "./api/crds.js";
import { defaultLocationName, locationSpecOf } from "./api/location-spec.js";
import { kinds } from "./api/resources.js";
import type { Context } from "./context.js";

type Host = Omit<Context, "metrics">;

/** Creates whatever a server that was started by hand still lacks. Of what exists, it renews only its own CRDs. */
export async function completeInstallation(host: Host): Promise<void> {
  const { cluster, objects, settings, signal } = host;
  const location = settings.store && publicLocationSpec(settings.store);
  await ensureEngineNamespace(cluster, settings.namespace);
  for (const crd of customResourceDefinitions()) {
    const live = await cluster.get(endpoints.crds, crd.metadata);
    if (live && isOutdated(live)) await renew(host, crd);
    if (live) continue;
    await cluster.ensure(endpoints.crds, crd);
    host.emit({ type: "note", subject: "server", message: `installed the CRD ${crd.metadata.name}` });
  }
  for (const kind of Object.values(kinds)) {
    if (
      await pollUntil(
        () => unless([404], cluster.list(kind, { namespace: settings.namespace, metadataOnly: true })),
        60_000,
        signal,
      )
    )
      continue;
    throw new LifeboatError({
      code: "api-unavailable",
      message: `the cluster does not serve ${kind.plural} in ${kind.apiVersion}`,
    });
  }
  if (location)
    await objects.create(kinds.locations, {
      metadata: { name: defaultLocationName, labels: { [marks.engine]: "true" } },
      spec: location,
    });
}

async function renew(host: Host, { metadata, spec }: KubeObject): Promise<void> {
  if (await unless([403], host.cluster.patch(endpoints.crds, metadata, { spec })))
    return host.emit({ type: "note", subject: "server", message: `renewed the CRD ${metadata.name}` });
  const problem = {
    code: "crd-outdated",
    message: `the CRD ${metadata.name} is an earlier release's, and drops the fields that it does not know`,
    remedy: "Upgrade the BackupEngine that installed it, or start the server once with the right to patch CRDs.",
  };
  host.emit({ type: "warning", subject: "server", problem });
}

function publicLocationSpec(store: StoreSpec): object {
  if (!(store.credentials ?? store.profile ?? store.roleArn)) return locationSpecOf(store);
  throw new OptionsError(
    "store: takes no credentials here",
    "Give them in the environment, or in a location's own Secret.",
  );
}
