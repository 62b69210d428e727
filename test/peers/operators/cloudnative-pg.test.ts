// The real CloudNativePG operator and its webhooks. No pod runs, so a database gets as far as its instance's pod.
import { expect, test } from "vitest";
import { cloudNativePg } from "../../../lab/operators/cloudnative-pg.js";
import { ensureOperator } from "../../../lab/operators/operator.js";
import { eventually } from "../../support/kube.js";
import { boundClaim } from "../../support/objects.js";
import { cloneBeside, running, save, useCluster } from "../support/clusters.js";
import { atRest, conditionOf, ownersIn, problemsOf, speaksOf, survey } from "../support/observe.js";

await ensureOperator(cloudNativePg);
const [home, away] = [useCluster(running(cloudNativePg)), useCluster(running(cloudNativePg))];

const clusters = "clusters.postgresql.cnpg.io";
const resources = [clusters, "secrets", "cm", "svc", "sa", "roles", "rolebindings", "pdb", "pvc", "pods", "jobs"];
const secretsIn = (kube, namespace) => survey(kube, ["secrets"], namespace, ({ data }) => data);

/** Waits until the operator has nothing left to do but wait for the instance, or has begun to seed it. */
async function settle(kube, namespace) {
  await eventually(
    async () =>
      (await kube.names("jobs", namespace)).length > 0 ||
      /instances to become active/.test((await kube.get(clusters, namespace, "db")).status.phase),
    "the operator waits for its instance",
  );
  return atRest(kube, resources, namespace);
}

/** A database whose seeding has succeeded. */
async function seeded() {
  const namespace = await home.namespace("db", (name) => [
    boundClaim(name, "disk", { claimRef: undefined })[0],
    {
      apiVersion: "postgresql.cnpg.io/v1",
      kind: "Cluster",
      metadata: { name: "db" },
      spec: {
        instances: 1,
        imageName: "lab.local/postgresql:17.5",
        storage: { size: "1Gi", storageClass: "manual", pvcTemplate: { volumeName: `${name}-disk` } },
        bootstrap: { initdb: { database: "shop", postInitApplicationSQL: ["CREATE TABLE orders (id int)"] } },
      },
    },
  ]);
  await eventually(async () => (await home.get("pvc", namespace, "db-1")).status.phase === "Bound");
  // The kubelet's part.
  const seeder = await eventually(async () => (await home.names("pods", namespace, "job-name=db-1-initdb"))[0]);
  await home.patch("pods", namespace, seeder, { status: { phase: "Succeeded" } }, "status");
  await eventually(() => home.get("pods", namespace, "db-1"));
  // The operator's part, once the instance is ready.
  await home.delete("jobs", namespace, "db-1-initdb");
  await home.delete("pods", namespace, seeder);
  const versions = await settle(home, namespace);
  const [owners, secrets] = [await ownersIn(home, resources, namespace), await secretsIn(home, namespace)];
  expect(Object.keys(secrets)).toEqual(expect.arrayContaining(["Secret db-app", "Secret db-ca", "Secret db-server"]));
  return { namespace, versions, owners, secrets };
}

async function expectSameDatabase(kube, { namespace, owners, secrets }) {
  await settle(kube, namespace);
  expect(await kube.names("jobs", namespace)).toEqual([]);
  expect(conditionOf(await kube.get(clusters, namespace, "db"), "Initialized")).toMatchObject({ status: "True" });
  expect(await secretsIn(kube, namespace)).toEqual(secrets);
  expect(await ownersIn(kube, resources, namespace)).toEqual(owners);
  expect(await kube.get("pvc", namespace, "db-1")).toMatchObject({
    spec: { volumeName: `${namespace}-disk` },
    status: { phase: "Bound" },
  });
}

test.concurrent("restored in place, a database is not seeded again, and keeps its disk, passwords and CA", async () => {
  const source = await seeded();
  const saved = await save(home, source.namespace);
  await home.delete("ns", undefined, source.namespace);
  const result = await saved.restoreInto(home);
  await expectSameDatabase(home, source);
  expect(problemsOf(saved, result)).toEqual([]);
});

test.concurrent("nor in a second cluster, and the first is left alone", async () => {
  const source = await seeded();
  const result = await (await save(home, source.namespace)).restoreInto(away);
  await expectSameDatabase(away, source);
  expect(await atRest(home, resources, source.namespace)).toEqual(source.versions);
  expect(problemsOf(result)).toEqual([]);
});

test.concurrent("a clone's database is its own: no disk, address or owner of the source's", async () => {
  const source = await seeded();
  const result = await cloneBeside(home, source.namespace);
  expect(result.errors).toEqual([]);
  await settle(home, result.copy);
  expect(await atRest(home, resources, source.namespace)).toEqual(source.versions);
  expect((await home.get("pv", undefined, `${source.namespace}-disk`)).spec.claimRef.namespace).toBe(source.namespace);
  expect(
    Object.values(await ownersIn(home, resources, result.copy))
      .flat()
      .join(),
  ).not.toContain("absent");

  // The copy has no data, so it is either seeded or said to be empty.
  const isSeeded = (await home.names("jobs", result.copy)).length > 0;
  expect(isSeeded || speaksOf(result, "db-1"), problemsOf(result).join("\n")).toBe(true);
  // The application connects by this Secret, which spells out the namespace.
  const uri = atob((await home.get("secret", result.copy, "db-app")).data.uri);
  expect(!uri.includes(source.namespace) || speaksOf(result, "db-app"), uri).toBe(true);
});
