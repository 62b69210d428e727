// Whether the cluster can take the snapshots and run the movers that the forecast calls for.
import { unique } from "../../base/collections.js";
import { listSome } from "../../base/problem.js";
import { unless } from "../../kube/api-error.js";
import { endpoints } from "../../kube/api-kind.js";
import { lacking, type Right } from "../../kube/permissions.js";
import type { Store } from "../../store/store.js";
import { Movers } from "../../volumes/movers/movers.js";
import { byLoadAffinity, confinesPods, fittingNodes } from "../../volumes/movers/placement.js";
import type { Forecast } from "../../volumes/protector.js";
import type { VolumeRun } from "../../volumes/run.js";

const podSecurityLabel = "pod-security.kubernetes.io/enforce";

export async function checkSnapshots(run: VolumeRun, forecasts: Forecast[]): Promise<string> {
  const byCsi = forecasts.filter(({ verdict }) => verdict === "csi-snapshot");
  const byEbs = forecasts.filter(({ verdict }) => verdict === "ebs-snapshot");
  const rights = unique(byCsi.map(({ namespace }) => namespace)).flatMap((namespace) =>
    rightsTo(["create", "get", "delete"], "volumesnapshots.snapshot.storage.k8s.io", namespace),
  );
  if (byCsi.length > 0) rights.push(...rightsTo(["get", "patch"], "volumesnapshotcontents.snapshot.storage.k8s.io"));
  if (byCsi.length + byEbs.length > 0) await requireRights(run, "snapshots", rights);

  const classes = await unless([403, 404], run.cluster.list(endpoints.snapshotClasses));
  const drivers = unique((classes ?? []).map(({ driver }) => String(driver)));
  const csi = drivers.length > 0 ? `classes for ${listSome(drivers)}` : "no VolumeSnapshotClass is to be seen";
  return byEbs.length > 0 ? `${csi}; EC2 was not asked about EBS snapshots` : csi;
}

export async function checkMovers(
  run: VolumeRun,
  forecasts: Forecast[],
  store: Store,
): Promise<{ summary: string; passed: boolean }> {
  const needing = forecasts.filter(({ needsMover }) => needsMover);
  if (needing.length === 0) return { summary: "no volume needs one", passed: true };
  const namespace = run.access.engineNamespace;
  await requireRights(run, "movers", [
    ...rightsTo(["create", "delete"], "jobs.batch", namespace),
    ["list", "pods", namespace],
    ["get", "pods/log", namespace],
    ["list", "nodes"],
  ]);
  await checkPodSecurity(run, needing);

  const movers = new Movers(run);
  const settings = await movers.settings();
  const placement = await movers.placed(byLoadAffinity(settings));
  const nodes = (await unless([403], movers.nodes())) ?? [];
  const fitting = `${fittingNodes(nodes, placement).length} of ${nodes.length} nodes fit, in the namespace ${namespace}`;
  const confining = needing.some(({ verdict }) => verdict === "files") ? nodes.filter(confinesPods) : [];
  if (confining.length > 0 && settings.privilegedFsBackup === false) {
    run.journal.error({
      code: "movers-confined",
      message: `SELinux would keep movers from the files of pods on ${listSome(confining.map(({ metadata }) => metadata.name))}`,
      remedy: "Leave `movers.privilegedFsBackup` out, or set it to true.",
    });
  }
  const privilege = confining.length > 0 ? "; SELinux on Bottlerocket calls for privileged ones" : "";
  return {
    summary: store.kopia.unreachableFromPods ?? fitting + privilege,
    passed: needing.every(({ moved }) => moved),
  };
}

async function checkPodSecurity({ cluster, access, journal }: VolumeRun, needing: Forecast[]): Promise<void> {
  const name = access.engineNamespace;
  const level = (await unless([403], cluster.get(endpoints.namespaces, { name })))?.metadata.labels?.[podSecurityLabel];
  // All movers run as root, and those of live files mount a folder of their node.
  if (level === "restricted" || (level === "baseline" && needing.some(({ verdict }) => verdict === "files"))) {
    journal.error({
      code: "movers-refused",
      object: { resource: "namespaces", name },
      message: `its Pod Security level, ${level}, would refuse the movers`,
      remedy: `Label it ${podSecurityLabel}=privileged, or name another engineNamespace (--namespace).`,
    });
  }
}

/** Adds what every run needs in order to record its temporary objects. */
async function requireRights({ cluster, access, journal }: VolumeRun, what: string, rights: Right[]): Promise<void> {
  const name = access.engineNamespace;
  const isMissing = await unless(
    [403],
    cluster.get(endpoints.namespaces, { name }).then((found) => !found),
  );
  const missing = await lacking(cluster, [
    ...rights,
    ...rightsTo(["create", "patch", "delete"], "secrets", name),
    ...rightsTo(isMissing ? ["create"] : [], "namespaces"),
  ]);
  if (missing.length === 0) return;
  const message = `${what} need rights that the kubeconfig's user lacks: ${listSome(missing, 12)}`;
  journal.error({ code: "forbidden", message, remedy: "Grant them." });
}

function rightsTo(verbs: string[], resource: string, namespace?: string): Right[] {
  return verbs.map((verb) => [verb, resource, namespace]);
}
