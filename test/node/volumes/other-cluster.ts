import { execFileSync } from "node:child_process";
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { describe, expect } from "vitest";
import { clone, restore } from "../../../engine/index.js";
import { startCluster } from "../../../lab/cluster.js";
import { shareStorage } from "../../../lab/csi/storage.js";
import { inWorkspace } from "../../../lab/workspace.js";
import { connect } from "../../support/kube.js";
import { run, scratchFolder } from "../../support/runs.js";
import { appWithClaim, claimWhenBound, filesAtFirstStart, writeFiles } from "../support/apps.js";
import { folderOf } from "../support/kopia.js";
import { expectCompleted, leftoversIn, saidBy, sandboxTests, verdictsOf } from "../support/sandbox.js";

const test = sandboxTests();

describe.concurrent("another cluster", () => {
  test("gets the files and moved snapshots of one that is gone, from the store alone", async ({ sandbox }) => {
    const folder = scratchFolder();
    const doomed = [process.execPath, "--import=tsx", "test/node/support/doomed-cluster.ts", folder];
    const lab = await run(process.execPath, ["--import=tsx", "lab/main.ts", "run", "node", "--", ...doomed]);
    expect(lab).toMatchObject({ code: 0 });
    const { namespace, written, result } = JSON.parse(readFileSync(join(folder, "facts.json"), "utf8"));
    expect(verdictsOf(expectCompleted(result))).toEqual({ copied: "files", moved: "csi-snapshot" });
    execFileSync("cp", ["-a", join(folder, "store"), folderOf(sandbox.access.store)]);

    sandbox.namespaces.push(namespace);
    const restored = expectCompleted(await restore({ ...sandbox.access, backupName: "last" }));
    expect(restored.clusterId).not.toBe(result.clusterId);
    expect(await filesAtFirstStart(sandbox.kube, namespace)).toBe(written);
  });

  test("on the same storage gets volumes from snapshots, and without nodes refuses files", async ({
    sandbox,
    onTestFinished,
  }) => {
    const other = await inWorkspace(async (workspace) => {
      const { kubeconfig } = await startCluster(workspace);
      await shareStorage(workspace, kubeconfig);
      return { kubeconfig };
    });
    const [kube, { kubeconfig }] = [await connect(other.kubeconfig), other];
    onTestFinished(() => (kube.close(), other.stop()));
    const namespace = await sandbox.namespace(appWithClaim());
    await writeFiles(sandbox.kube, namespace);
    const bytesOf = async (cluster, name) => {
      const { spec } = await claimWhenBound(cluster, name);
      return readFileSync(join(process.env.LAB_CSI_DIR, "volumes", spec.volumeName, "random"), "base64");
    };
    const bytes = await bytesOf(sandbox.kube, namespace);

    expectCompleted(await expectCompleted(await sandbox.backUp(namespace)).restore({ kubeconfig }));
    expect(await bytesOf(kube, namespace)).toBe(bytes);
    const { store, ...access } = sandbox.access;
    const source = { kubeconfig: sandbox.kube.kubeconfig };
    expectCompleted(
      await clone({ name: "live", ...access, source, kubeconfig, namespaceMapping: { [namespace]: "live" } }),
    );
    expect(await bytesOf(kube, "live")).toBe(bytes);

    const copied = expectCompleted(await sandbox.backUp(namespace, { defaultVolumesToFsBackup: true }));
    expect(saidBy((await copied.copy({ kubeconfig })).errors)).toContain("no Ready node fits");
    expect(await leftoversIn(kube, [...sandbox.namespaces, "live"])).toEqual([]);
  });
});
