// Both directions against stock Velero with its Google plugin. Its download URLs lead to Google, so none is followed.
import { afterAll, beforeAll, expect, test, vi } from "vitest";
import { listBackups, restore, verifyBackup } from "../../engine/index.js";
import { startCluster } from "../../lab/cluster.js";
import { startFakeGcs } from "../../lab/fake-gcs.js";
import { startVelero } from "../../lab/velero.js";
import { inWorkspace } from "../../lab/workspace.js";
import { connect, eventually } from "../support/kube.js";
import { configMap, secret } from "../support/objects.js";
import { backUp, run } from "../support/runs.js";

let home, away, lab, store, source, ours;

const velero = (words) => run("velero", words.split(" "), { env: { KUBECONFIG: lab.kubeconfig } });

beforeAll(async () => {
  home = await connect();
  source = await home.namespace("shop", [configMap("settings"), secret("password")]);
  lab = await inWorkspace(async (workspace) => {
    const [cluster, google] = await Promise.all([startCluster(workspace), startFakeGcs(workspace)]);
    vi.stubEnv("GOOGLE_APPLICATION_CREDENTIALS", google.GOOGLE_APPLICATION_CREDENTIALS);
    store = google.LIFEBOAT_STORE;
    // Before Velero starts, since it looks for new backups only once a minute.
    ours = await backUp(source, { store });
    await startVelero(workspace, cluster.kubeconfig, store);
    return cluster;
  });
  away = await connect(lab.kubeconfig);
});
afterAll(async () => {
  for (const kube of [home, away]) kube?.close();
  vi.unstubAllEnvs();
  await lab?.stop();
});

async function expectApplication(kube, namespace) {
  expect((await kube.get("cm", namespace, "settings")).data).toEqual({ key: "value" });
  expect((await kube.get("secret", namespace, "password")).data).toEqual({ password: btoa("hunter2") });
}

test("Velero restores our backup from Google Cloud Storage", async () => {
  await eventually(() => away.get("backups.velero.io", "velero", ours.name), "Velero syncs the backup", 150);
  expect((await velero(`restore create --from-backup ${ours.name} --wait`)).stdout).toContain("status: Completed");
  await expectApplication(away, source);
});

test("we list, verify and restore Velero's", async () => {
  const namespace = await away.namespace("theirs", [configMap("settings"), secret("password")]);
  expect((await velero(`backup create theirs --include-namespaces ${namespace} --wait`)).stdout).toContain(
    "status: Completed",
  );
  expect((await listBackups({ store })).map(({ name }) => name).sort()).toEqual([ours.name, "theirs"].sort());
  expect(await verifyBackup({ store, name: "theirs" })).toMatchObject({ errors: [] });
  expect(await restore({ store, backupName: "theirs" })).toMatchObject({ phase: "Completed" });
  await expectApplication(home, namespace);
});
