import { describe, expect } from "vitest";
import { clone } from "../../../engine/index.js";
import { claim } from "../../support/objects.js";
import { proxyCluster } from "../../support/proxy.js";
import { codesOf } from "../../support/runs.js";
import { app, appWithClaim, filesAtFirstStart, filesNow, onClaim, writeFiles } from "../support/apps.js";
import { expectCompleted, sandboxTests } from "../support/sandbox.js";

const test = sandboxTests();

describe.concurrent("an update that keeps the data", () => {
  test("takes no snapshot until the source has a new claim, whose data it brings only if no step should mask it", async ({
    sandbox,
  }) => {
    const { kube } = sandbox;
    const source = await sandbox.namespace(appWithClaim());
    await writeFiles(kube, source);
    const copy = sandbox.newName();
    const { engineNamespace } = sandbox.access;
    const update = async (more) =>
      expectCompleted(
        await clone({ name: copy, namespaceMapping: { [source]: copy }, keepData: true, engineNamespace, ...more }),
      );
    const addClaim = async (name) => {
      await kube.create(source, [claim(name), app(name, { data: onClaim(name) })]);
      return writeFiles(kube, source, name);
    };
    await update();
    const testers = await writeFiles(kube, copy);
    const proxy = await proxyCluster();
    await update({ kubeconfig: proxy.kubeconfig }).finally(proxy.stop);
    expect(proxy.writes().filter(({ path }) => !path.includes("/kube-system/configmaps"))).toEqual([]);

    const uploads = await addClaim("uploads");
    expect((await update()).warnings).toEqual([]);
    expect(await filesAtFirstStart(kube, copy, "uploads")).toBe(uploads);

    await addClaim("cards");
    const { warnings } = await update({ prepare: [{ name: "mask", exec: { pod: "app", command: ["true"] } }] });
    expect(codesOf(warnings)).toEqual(["volume-empty"]);
    expect(await filesAtFirstStart(kube, copy, "cards")).not.toContain("random");
    expect(await filesNow(copy)).toBe(testers);
  });
});
