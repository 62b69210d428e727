// Clones that release 0.1.0 made, taken over by the code of today.
import { afterAll, beforeAll, describe, expect, test } from "vitest";
import { clone, deleteClone, describeClone, listClones, pruneClones } from "../../../engine/index.js";
import { releasedClone } from "../../fixtures/release-0.1.0/clone.js";
import { connect, uniqueName } from "../../support/kube.js";
import { configMap } from "../../support/objects.js";

let kube;
beforeAll(async () => void (kube = await connect()));
afterAll(() => kube.close());

const owner = "a-pulumi-resource";

describe.concurrent.each([
  ["finished", false],
  ["was killed", true],
])("a clone of release 0.1.0 whose run %s", (_, wasKilled) => {
  async function earlierClone() {
    const [name, host] = [uniqueName("copy"), await kube.namespace("host", configMap("resident"))];
    const leftOutside = async () => [await kube.names("cm", host), await kube.get("clusterroles", undefined, name)];
    return { name, host, leftOutside, ...(await releasedClone(kube, { name, host, owner, wasKilled })) };
  }
  const nothingOfIt = [["kube-root-ca.crt", "resident"], undefined];

  test("is listed, outlives a prune, and is removed whole", async () => {
    const { name, host, leftOutside } = await earlierClone();
    const summary = { name, phase: "Unknown", namespaces: [name, host], isolation: "none" };
    const isIt = (each) => each.name === name;
    expect((await listClones()).find(isIt)).toMatchObject(summary);
    expect(await describeClone({ name })).toMatchObject({ ...summary, owner, keepData: false, failures: [] });
    expect((await pruneClones({ dryRun: true })).clones.find(isIt)).toMatchObject({ keep: true });

    expect((await deleteClone({ name })).errors).toEqual([]);
    expect(await leftOutside()).toEqual(nothingOfIt);
    expect(await kube.get("ns", undefined, name)).toBeUndefined();
    expect(await kube.get("cm", "kube-system", `lifeboat-clone-${name}`)).toBeUndefined();
  });

  test("is replaced by a new run, and stays its owner's", async () => {
    const { name, id, namespaceUid, leftOutside } = await earlierClone();
    const source = await kube.namespace("shop", configMap("settings", { release: "2" }));
    const result = await clone({ name, namespaceMapping: { [source]: name }, snapshotVolumes: false });

    expect(result.errors).toEqual([]);
    const { metadata } = await kube.get("ns", undefined, name);
    expect([metadata.uid === namespaceUid, metadata.labels["pulumi-lifeboat/clone"]]).toEqual([false, id]);
    expect((await kube.get("cm", name, "settings")).data).toEqual({ release: "2" });
    expect(await leftOutside()).toEqual(nothingOfIt);
    expect(await describeClone({ name })).toMatchObject({ phase: "Completed", namespaces: [name], owner });
    await deleteClone({ name });
  });
});
