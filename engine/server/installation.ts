import { pollUntil } from "../base/concurrency.js";
import { LifeboatError, OptionsError } from "../base/problem.js";
import { marks } from "../format/marks.js";
import { unless } from "../kube/api-error.js";
import { endpoints } from "../kube/api-kind.js";
import type { StoreSpec } from "../spec/store.js";
import { ensureEngineNamespace } from "../volumes/engine-namespace.js";
import { customResourceDefinitions } from "./api/crds.js";
import { defaultLocationName, locationSpecOf } from "./api/location-spec.js";
import { kinds } from "./api/resources.js";
import type { Context } from "./context.js";

type Host = Omit<Context, "metrics">;

/** Creates whatever a server that was started by hand still lacks. It changes nothing that exists. */
export async function completeInstallation(host: Host): Promise<void> {
  const { cluster, objects, settings, signal } = host;
  const location = settings.store && publicLocationSpec(settings.store);
  await ensureEngineNamespace(cluster, settings.namespace);
  for (const crd of customResourceDefinitions()) {
    if (await cluster.get(endpoints.crds, crd.metadata)) continue;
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

function publicLocationSpec(store: StoreSpec): object {
  if (!(store.credentials ?? store.profile ?? store.roleArn)) return locationSpecOf(store);
  throw new OptionsError(
    "store: takes no credentials here",
    "Give them in the environment, or in a location's own Secret.",
  );
}
