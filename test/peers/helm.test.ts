// Releases of the real Helm, which must be able to go on with what Lifeboat brings back.
import { afterAll, beforeAll, expect, test } from "vitest";
import { connect } from "../support/kube.js";
import { backUp } from "../support/runs.js";
import { chart, helm } from "./support/helm.js";

const shop = chart(`
apiVersion: v1
kind: ConfigMap
metadata: { name: settings }
data: { release: {{ .Values.release | quote }} }
`);

let home;
beforeAll(async () => (home = await connect()));
afterAll(() => home?.close());

test("a release that is restored in place can be upgraded and uninstalled", async () => {
  const namespace = await home.namespace("shop");
  await helm(home, namespace, "install", "shop", shop, "--set=release=1");
  const saved = await backUp(namespace);
  await home.delete("ns", undefined, namespace);
  expect(await saved.restore()).toMatchObject({ phase: "Completed", warnings: [] });

  await helm(home, namespace, "upgrade", "shop", shop, "--set=release=2");
  expect((await home.get("cm", namespace, "settings")).data).toEqual({ release: "2" });
  await helm(home, namespace, "uninstall", "shop");
  expect(await home.get("cm", namespace, "settings")).toBeUndefined();
});
