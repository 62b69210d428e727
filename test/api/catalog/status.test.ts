import { readFileSync, rmSync } from "node:fs";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { afterAll, expect, test } from "vitest";
import { recordDrill } from "../../../engine/catalog/drill-record.js";
import { status } from "../../../engine/index.js";
import { DirectoryStore } from "../../../engine/store/directory.js";
import { connect, eventually, uniqueName } from "../../support/kube.js";
import { boundClaim, configMap, secret } from "../../support/objects.js";
import { backUp, codesOf, lifeboat, scratchFolder } from "../../support/runs.js";

const kube = await connect();
afterAll(() => kube.close());

test("says of each namespace what would be left of it", async () => {
  const [stem, store] = [uniqueName("team"), scratchFolder()];
  const shop = await kube.namespace(`${stem}-a`, (name) => [secret("key"), ...boundClaim(name, "data")]);
  const part = await kube.namespace(`${stem}-b`, configMap("settings"));
  await kube.namespace(`${stem}-c`, [], { "velero.io/exclude-from-backup": "true" });
  await eventually(async () => (await kube.get("pvc", shop, "data")).status.phase === "Bound");
  const scope = { store, snapshotVolumes: false, excludedNamespaces: [part] };
  const [good, failed, gutted] = [
    await backUp(`${stem}-*`, scope),
    await backUp(shop, scope),
    await backUp(shop, scope),
  ];
  await recordDrill(
    { store: new DirectoryStore(store), name: failed.name },
    { at: new Date().toISOString(), passed: false, compared: 0, errors: [] },
  );
  rmSync(join(store, "backups", gutted.name, `${gutted.name}.tar.gz`));
  await backUp(part, { store, includedResources: ["cm"] });
  await sleep(1100);
  const late = await kube.namespace(`${stem}-d`);

  const result = await status({ store, includedNamespaces: [`${stem}-*`] });
  expect(result.namespaces).toMatchObject([
    {
      namespace: shop,
      backup: { name: good.name },
      unsavedClaims: ["data"],
      dataOutlivesStorage: false,
      lastDrill: { passed: false },
    },
    { namespace: part, backup: undefined, days: expect.arrayContaining(["flawed"]) },
    { exempt: expect.stringContaining("labelled") },
    { namespace: late, backup: undefined, days: expect.not.arrayContaining(["good"]) },
  ]);
  expect([result.phase, ...codesOf(result.warnings)]).toEqual([
    "Completed",
    "volume-unsaved",
    "drill-failed",
    "namespace-uncovered",
    "namespace-uncovered",
  ]);

  const page = join(scratchFolder(), "status.html");
  const run = (namespace, age) =>
    lifeboat(["status", "--store", store, "--include-namespaces", namespace, "--max-age", age, "--html", page]);
  expect(await run(shop, "1h")).toMatchObject({
    code: 0,
    stdout: expect.stringMatching(`${shop} +${good.name} +\\d+[sm] ago +1 not saved +Failed`),
  });
  expect(readFileSync(page, "utf8")).toContain("1 of 1 namespace could lose volume data");
  expect([(await run(shop, "1s")).code, (await run(late, "1h")).code]).toEqual([3, 3]);
});

test("takes a restored namespace for covered by the backup that it came from", async () => {
  const namespace = await kube.namespace("shop", configMap("settings"));
  const backup = await backUp(namespace);
  await kube.delete("ns", undefined, namespace);
  await backup.restore();
  const result = await status({ store: backup.store, includedNamespaces: [namespace], maxAge: "1h" });
  expect(result).toMatchObject({ warnings: [], errors: [], namespaces: [{ backup: { name: backup.name } }] });
});
