// A whole cluster, with an object of every built-in kind, restored into an empty one.
import { readFileSync } from "node:fs";
import { afterAll, beforeAll, expect, test } from "vitest";
import { removeAt } from "../../../engine/base/field-path.js";
import { discover } from "../../../engine/kube/discovery.js";
import { startCluster } from "../../../lab/cluster.js";
import { inWorkspace } from "../../../lab/workspace.js";
import { connect, eventually, objectsOf } from "../../support/kube.js";
import { backUp, itemOf } from "../../support/runs.js";

const namespace = "everything";
const shared = await connect();
const { kinds: served } = await discover(shared.cluster).finally(shared.close);
// An older Kubernetes lacks some of the kinds. The lab's own must have them all.
const isCase = (sample) => !process.env.LAB_KUBERNETES || served.ofType(sample);
const samples = objectsOf(readFileSync(new URL("every-kind.yaml", import.meta.url), "utf8")).filter(isCase);
const object = (apiVersion, kind, body, name = "sample") => ({ apiVersion, kind, metadata: { name }, ...body });
// A request for a P-256 key that was thrown away.
const request = readFileSync(new URL("every-kind.csr", import.meta.url)).toString("base64");

/** Saved, but of no use to another cluster. */
const leftBehind = [
  object("v1", "Node", {}),
  object("v1", "Event", { involvedObject: { namespace, kind: "Pod", name: "sample" } }),
  object("coordination.k8s.io/v1", "Lease", { spec: { holderIdentity: "gone" } }),
  object("storage.k8s.io/v1", "CSINode", { spec: { drivers: [] } }),
  object("storage.k8s.io/v1", "CSIStorageCapacity", { storageClassName: "sample" }),
  object("storage.k8s.io/v1", "VolumeAttachment", {
    spec: { attacher: "example.com", nodeName: "sample", source: { persistentVolumeName: "sample" } },
  }),
  object("resource.k8s.io/v1", "ResourceSlice", {
    spec: { driver: "example.com", nodeName: "sample", pool: { name: "p", generation: 1, resourceSliceCount: 1 } },
  }),
  object(
    "networking.k8s.io/v1",
    "IPAddress",
    { spec: { parentRef: { group: "example.com", resource: "things", name: "x" } } },
    "192.0.2.9",
  ),
  object("certificates.k8s.io/v1", "CertificateSigningRequest", {
    spec: { request, signerName: "example.com/signer", usages: ["client auth"] },
  }),
].filter(isCase);

/** What a new cluster is right to give other values. */
const assigned = {
  Service: ["spec.clusterIP", "spec.clusterIPs", "spec.healthCheckNodePort", "spec.ports[].nodePort"],
  Secret: ["data", "metadata.annotations"],
  Pod: ["spec.volumes[].name", "spec.containers[].volumeMounts[].name"],
  Job: ["spec.selector", "spec.template.metadata.labels", "metadata.labels"],
  PersistentVolume: ["spec.claimRef.uid", "spec.claimRef.resourceVersion", "metadata.annotations"],
  PersistentVolumeClaim: ["metadata.annotations"],
};

let labs, source, target, kinds, backup, result;

beforeAll(async () => {
  labs = await Promise.all([inWorkspace(startCluster), inWorkspace(startCluster)]);
  [source, target] = await Promise.all(labs.map(({ kubeconfig }) => connect(kubeconfig)));
  ({ kinds } = await discover(source.cluster));
  await source.create(undefined, object("v1", "Namespace", {}, namespace));
  await eventually(() => source.get("sa", namespace, "default"));
  const firstGate = samples.findIndex(({ kind }) => kind === "LimitRange");
  for (const sample of samples.slice(0, firstGate))
    await eventually(() => source.create(namespace, sample), `a ${sample.kind} is accepted`);
  await source.create(namespace, leftBehind);
  await source.patch(
    "pods",
    namespace,
    "sample",
    { spec: { ephemeralContainers: [{ name: "debug", image: "none" }] } },
    "ephemeralcontainers",
  );
  await eventually(
    async () =>
      (await source.names("pods", namespace)).length === 5 &&
      (await source.get("pvc", namespace, "sample")).status.phase === "Bound",
  );
  await source.create(namespace, samples.slice(firstGate));

  backup = await backUp([], { kubeconfig: source.kubeconfig, snapshotVolumes: false });
  result = await backup.restore({ kubeconfig: target.kubeconfig });
});
afterAll(async () => {
  for (const kube of [source, target]) kube?.close();
  await Promise.all((labs ?? []).map((lab) => lab.stop()));
});

test("there is a case for every kind that the API server can store", () => {
  const covered = new Set(["Namespace", ...[...samples, ...leftBehind].map(({ kind }) => kind)]);
  expect(kinds.storable.filter(({ kind }) => !covered.has(kind)).map(({ resource }) => resource)).toEqual([]);
});

test("the backup and the restore are Completed, with nothing to warn of", () => {
  expect(backup).toMatchObject({ phase: "Completed", errors: [], warnings: [] });
  expect(result).toMatchObject({ phase: "Completed", errors: [], warnings: [] });
});

test.each(samples.map((sample) => [sample.kind, sample]))("a %s comes back as it was", async (kindName, sample) => {
  const { resource, namespaced } = kinds.ofType(sample);
  const essence = async (kube) => {
    const {
      metadata,
      status: _status,
      ...body
    } = await kube.get(resource, namespaced ? namespace : undefined, sample.metadata.name);
    const labels = Object.fromEntries(
      Object.entries(metadata.labels ?? {}).filter(([key]) => !key.startsWith("velero.io/")),
    );
    const copy = { ...body, metadata: { labels, annotations: metadata.annotations } };
    removeAt(copy, "spec.ephemeralContainers", ...(assigned[kindName] ?? []));
    return copy;
  };
  expect(itemOf(result, resource, sample.metadata.name).outcome).toBe("created");
  // Controllers fill some of them in.
  await eventually(
    async () => expect(await essence(target)).toEqual(await essence(source)) ?? true,
    `the ${kindName}s are equal`,
  );
});

test.each(leftBehind.map((sample) => [sample.kind, sample]))(
  "a %s stays behind, with a reason",
  async (_kind, sample) => {
    const { resource, namespaced } = kinds.ofType(sample);
    expect(itemOf(result, resource, sample.metadata.name)).toMatchObject({
      outcome: "skipped",
      reason: expect.any(String),
    });
    expect(await target.get(resource, namespaced ? namespace : undefined, sample.metadata.name)).toBeUndefined();
  },
);

test("the claim binds, the token is the new account's, and the controllers keep the restored pods", async () => {
  await eventually(async () => (await target.get("pvc", namespace, "sample")).status.phase === "Bound");
  const { annotations } = await eventually(async () =>
    (await target.get("secret", namespace, "sample")).data?.token
      ? (await target.get("secret", namespace, "sample")).metadata
      : undefined,
  );
  expect(annotations["kubernetes.io/service-account.uid"]).toBe(
    (await target.get("sa", namespace, "sample")).metadata.uid,
  );
  expect(await target.names("pods", namespace)).toEqual(await source.names("pods", namespace));
});

test("restored over itself, or over its source, nothing differs", async () => {
  for (const { kubeconfig } of [target, source]) {
    const again = await backup.restore({ kubeconfig, existingResourcePolicy: "update" });
    expect([again.errors, again.warnings, again.items.filter(({ outcome }) => outcome !== "skipped")]).toEqual([
      [],
      [],
      [],
    ]);
  }
});
