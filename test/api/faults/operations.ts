// Each operation as a command and as a call, with what must hold after it was broken off and after it was finished.
import assert from "node:assert/strict";
import * as engine from "../../../engine/index.js";
import { openStore } from "../../../engine/store/open.js";
import { configMap, ownedBy, secret, service } from "../../support/objects.js";
import { serverOperation } from "./server-operation.js";

const includedResources = ["namespaces", "configmaps", "secrets", "services"];
const resourceFlags = ["--include-resources", includedResources.join()];

/** More ConfigMaps than fit a first page, and an object that has an owner. */
export async function makeSource(kube) {
  const maps = Array.from({ length: 18 }, (_, index) => configMap(`map-${index}`, { index: String(index) }));
  const namespace = await kube.namespace("faults", [...maps, secret("password")]);
  const [owner] = await kube.create(namespace, service("web", { clusterIP: "None" }));
  await kube.create(namespace, secret("owned", { by: "web" }, ownedBy(owner)));
  return namespace;
}

async function contentOf(kube, namespace) {
  const objects = (await Promise.all(["cm", "secrets", "svc"].map((kind) => kube.list(kind, namespace)))).flat();
  const nameOf = ({ uid }) => objects.find(({ metadata }) => metadata.uid === uid)?.metadata.name;
  return objects
    .filter(({ metadata }) => metadata.name !== "kube-root-ca.crt")
    .map(({ metadata, data, spec }) => [metadata.name, data, spec?.ports, metadata.ownerReferences?.map(nameOf)]);
}

export async function keysIn(url) {
  const store = await openStore({ url });
  return store.keys("").finally(() => store.close());
}

const backupNames = async ({ store }) => (await engine.listBackups({ store })).map(({ name }) => name);

async function assertWholeOrAbsent(fixture) {
  for (const name of await backupNames(fixture)) {
    const { phase, errors } = await engine.verifyBackup({ store: fixture.store, name });
    assert.deepEqual({ phase, errors }, { phase: "Completed", errors: [] });
  }
}

const assertCopied = async ({ kube, source, copy }) =>
  assert.deepEqual(await contentOf(kube, copy), await contentOf(kube, source));

const assertOnlyKeys = async ({ store }, pattern) =>
  assert.deepEqual(
    (await keysIn(store)).filter((key) => !pattern.test(key)),
    [],
  );

const backUp = ({ source, name }, access, more = {}) =>
  engine.backup({ ...access, name, includedNamespaces: [source], includedResources, ...more });
const withBackup = (fixture) => backUp(fixture, { store: fixture.store });
const mapping = ({ source, copy }) => ({ namespaceMapping: { [source]: copy } });
const mappingFlags = ({ source, copy }) => ["--namespace-mappings", `${source}:${copy}`];

/** `moments` is about how many requests to the store and writes to the cluster it makes. */
export const operations = {
  backup: {
    moments: 22,
    args: ({ name, source }) => ["backup", "create", name, "--include-namespaces", source, ...resourceFlags],
    call: backUp,
    alreadyDone: "name-taken",
    always: assertWholeOrAbsent,
    async finished(fixture) {
      assert.deepEqual(await backupNames(fixture), [fixture.name]);
      const { resources } = await engine.describeBackup({ store: fixture.store, name: fixture.name });
      assert.deepEqual([resources["v1/ConfigMap"].length, resources["v1/Secret"].length], [19, 2]);
    },
    keeps: /^backups\//,
  },
  restore: {
    moments: 46,
    prepare: withBackup,
    args: (fixture) => ["restore", "create", "--from-backup", fixture.name, ...mappingFlags(fixture)],
    call: (fixture, access) => engine.restore({ ...access, backupName: fixture.name, ...mapping(fixture) }),
    always: assertWholeOrAbsent,
    finished: assertCopied,
    keeps: /^(backups|restores)\//,
  },
  clone: {
    moments: 36,
    prepare: withBackup,
    args: (fixture) => ["clone", "create", fixture.copy, "--from-backup", fixture.name, ...mappingFlags(fixture)],
    call: (fixture, { store, ...access }) =>
      engine.clone({ ...access, name: fixture.copy, source: { store, backupName: fixture.name }, ...mapping(fixture) }),
    always: assertWholeOrAbsent,
    async finished(fixture) {
      await assertCopied(fixture);
      await engine.deleteClone({ name: fixture.copy });
      assert.equal(await fixture.kube.get("ns", undefined, fixture.copy), undefined);
      assert.equal(await fixture.kube.get("cm", "kube-system", `lifeboat-clone-${fixture.copy}`), undefined);
    },
    keeps: /^backups\//,
  },
  delete: {
    moments: 46,
    async prepare(fixture) {
      await withBackup(fixture);
      // Leaves the record of a restore, which must go with its backup.
      await engine.restore({ store: fixture.store, backupName: fixture.name, includedResources: ["namespaces"] });
    },
    args: ({ name }) => ["backup", "delete", name, "--confirm"],
    call: ({ name }, access) => engine.deleteBackup({ ...access, name }),
    alreadyDone: "backup-not-found",
    always: assertWholeOrAbsent,
    finished: (fixture) => assertOnlyKeys(fixture, /^metadata\/lifeboat\/leases\//),
    keeps: /^$/,
  },
  prune: {
    moments: 46,
    async prepare(fixture) {
      await backUp({ ...fixture, name: "expired" }, { store: fixture.store }, { ttl: "1ms" });
      await withBackup(fixture);
    },
    args: () => ["prune"],
    call: (_fixture, access) => engine.prune(access),
    always: assertWholeOrAbsent,
    async finished(fixture) {
      assert.deepEqual(await backupNames(fixture), [fixture.name]);
      await assertOnlyKeys(fixture, new RegExp(`^backups/${fixture.name}/`));
    },
    keeps: /^backups\//,
  },
  server: { ...serverOperation(includedResources), always: assertWholeOrAbsent },
};

/** Maintenance removes a dead run's lease, which holds nobody up meanwhile. Nothing else may be left. */
export async function assertNothingLeaked(fixture, { keeps }) {
  await assertOnlyKeys(fixture, new RegExp(`${keeps.source}|^metadata/lifeboat/leases/`));
  await engine.maintainStore({ store: fixture.store });
  await assertOnlyKeys(fixture, keeps);
}
