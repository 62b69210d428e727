import { generateIdentity, identityToRecipient } from "age-encryption";
import { afterAll, describe, expect } from "vitest";
import { lazy } from "../../../engine/base/collections.js";
import { useStore } from "../../../engine/store/open.js";
import { labNode } from "../../../lab/node/identity.js";
import { startEmulators } from "../../support/emulators.js";
import { appWithClaim, filesAtFirstStart, writeFiles } from "../support/apps.js";
import { expectCompleted, sandboxTests, verdictsOf } from "../support/sandbox.js";

const test = sandboxTests();
let started;
const emulators = lazy(() => (started = startEmulators(labNode.address)));
afterAll(async () => (await started)?.stop());

describe.concurrent("an encrypted backup with volume data", () => {
  test.for([
    ["azure", { defaultVolumesToFsBackup: true }, "files"],
    ["google", { snapshotMoveData: true }, "csi-snapshot"],
  ])("is restored from %s by an engine that has only the key", async ([cloud, method, verdict], { sandbox }) => {
    const [store, identity] = [(await emulators())[cloud](), await generateIdentity()];
    const namespace = await sandbox.namespace(appWithClaim());
    const written = await writeFiles(sandbox.kube, namespace);
    const encryption = { recipients: [await identityToRecipient(identity)] };
    const backup = expectCompleted(await sandbox.backUp(namespace, { ...method, store, encryption }));
    expect([backup.warnings, verdictsOf(backup)]).toEqual([[], { data: verdict }]);
    expect(await useStore(store, {}, (opened) => opened.keys(""))).toEqual(
      expect.arrayContaining([
        `backups/${backup.name}/${backup.name}.tar.gz.age`,
        `kopia/${namespace}/kopia.repository`,
      ]),
    );

    const stranger = { encryption: { identities: [identity] }, engineNamespace: sandbox.newName("engine") };
    const copy = expectCompleted(await backup.copy(stranger));
    expect(await filesAtFirstStart(sandbox.kube, copy.namespace)).toBe(written);
  });
});
