// Releases of the real Helm, which must be able to go on with what Lifeboat brings back.
import { describe, expect, test } from "vitest";
import { ensureHelm, helmVersions } from "../../lab/helm.js";
import { eventually, uniqueName } from "../support/kube.js";
import { backUp } from "../support/runs.js";
import { chart } from "./support/chart.js";
import { cloneBeside, save, useCluster } from "./support/clusters.js";
import { atRest, problemsOf, survey, versionOf } from "./support/observe.js";

const shop = chart(`
{{- $role := .Values.role | default (printf "shop-%s" .Release.Namespace) }}
apiVersion: v1
kind: ConfigMap
metadata: { name: settings, namespace: {{ .Release.Namespace }} }
data: { release: {{ .Values.release | quote }} }
---
{{- $kept := lookup "v1" "Secret" .Release.Namespace "password" }}
apiVersion: v1
kind: Secret
metadata: { name: password }
data: { password: {{ if $kept }}{{ $kept.data.password }}{{ else }}{{ randAlphaNum 16 | b64enc }}{{ end }} }
---
apiVersion: v1
kind: ServiceAccount
metadata: { name: web }
---
apiVersion: v1
kind: Service
metadata: { name: web }
spec: { selector: { app: web }, ports: [{ port: 80 }] }
---
apiVersion: apps/v1
kind: Deployment
metadata: { name: web }
spec:
  selector: { matchLabels: { app: web } }
  template:
    metadata: { labels: { app: web } }
    spec: { serviceAccountName: web, containers: [{ name: web, image: "lab.local/web:{{ .Values.release }}" }] }
---
apiVersion: rbac.authorization.k8s.io/v1
kind: ClusterRole
metadata: { name: {{ $role }}, labels: { release: {{ .Values.release | quote }} } }
rules: [{ apiGroups: [""], resources: [nodes], verbs: [list] }]
---
apiVersion: rbac.authorization.k8s.io/v1
kind: ClusterRoleBinding
metadata: { name: {{ $role }} }
roleRef: { apiGroup: rbac.authorization.k8s.io, kind: ClusterRole, name: {{ $role }} }
subjects: [{ kind: ServiceAccount, name: web, namespace: {{ .Release.Namespace }} }]
`);
const resources = ["cm", "secrets", "sa", "svc", "deploy"];
const [home, away] = [useCluster(), useCluster()];

describe.each(helmVersions)("Helm %s", (version) => {
  const run = ensureHelm(version);
  const helm = (kube, namespace, ...args) => run(kube.kubeconfig, namespace, ...args);

  /** A release in its second revision. Its ClusterRole is named after the namespace, unless `role` is given. */
  async function install(role = undefined) {
    const namespace = await home.namespace("shop");
    await helm(home, namespace, "install", "shop", shop, `--set=release=1,role=${role ?? ""}`);
    await helm(home, namespace, "upgrade", "shop", shop, "--reuse-values", "--set=release=2");
    await eventually(async () => (await home.names("pods", namespace)).length === 2);
    await atRest(home, [...resources, "rs"], namespace);
    const { data: password } = await home.get("secret", namespace, "password");
    const state = async () => {
      const rights = await survey(home, ["clusterroles", "clusterrolebindings"], undefined, versionOf);
      const own = Object.entries(rights).filter(([key]) => key.endsWith(` ${role ?? `shop-${namespace}`}`));
      return { ...(await survey(home, resources, namespace, versionOf)), ...Object.fromEntries(own) };
    };
    return { namespace, password, state };
  }

  async function expectWholeLife(kube, namespace, password) {
    const release = async () => (await kube.get("cm", namespace, "settings"))?.data.release;
    await helm(kube, namespace, "upgrade", "shop", shop, "--reuse-values", "--set=release=3");
    expect(await release()).toBe("3");
    expect((await kube.get("secret", namespace, "password")).data).toEqual(password);
    expect((await kube.get("clusterroles", undefined, `shop-${namespace}`)).metadata.labels.release).toBe("3");
    await helm(kube, namespace, "rollback", "shop", "1");
    expect(await release()).toBe("1");
    await helm(kube, namespace, "uninstall", "shop");
    expect([await release(), await kube.get("clusterroles", undefined, `shop-${namespace}`)]).toEqual([
      undefined,
      undefined,
    ]);
  }

  test.concurrent("a release that is restored in place can be upgraded, rolled back and uninstalled", async () => {
    const { namespace, password } = await install();
    const saved = await save(home, namespace);
    await home.delete("ns", undefined, namespace);
    for (const rights of ["clusterroles", "clusterrolebindings"])
      await home.delete(rights, undefined, `shop-${namespace}`);
    expect(problemsOf(saved, await saved.restoreInto(home))).toEqual([]);
    await expectWholeLife(home, namespace, password);
  });

  test.concurrent("so can one that is rolled back to a backup, and its history ends there", async () => {
    const { namespace, password } = await install();
    const saved = await backUp(namespace, { kubeconfig: home.kubeconfig });
    await helm(home, namespace, "upgrade", "shop", shop, "--reuse-values", "--set=release=bad");
    expect(problemsOf(saved, await saved.restore({ kubeconfig: home.kubeconfig, rollback: true }))).toEqual([]);
    const { version, info } = JSON.parse(await helm(home, namespace, "status", "shop", "-o", "json"));
    expect([version, info.status]).toEqual([2, "deployed"]);
    expect((await home.get("clusterroles", undefined, `shop-${namespace}`)).metadata.labels.release).toBe("2");
    await expectWholeLife(home, namespace, password);
  });

  test.concurrent("so can one that is restored into a second cluster", async () => {
    const { namespace, password, state } = await install();
    const before = await state();
    expect(problemsOf(await (await save(home, namespace)).restoreInto(away))).toEqual([]);
    await expectWholeLife(away, namespace, password);
    expect(await state()).toEqual(before);
  });

  describe.concurrent.each([
    ["a clone", (namespace) => cloneBeside(home, namespace)],
    [
      "a mapped restore",
      async (namespace, copy = uniqueName("copy")) => {
        const saved = await save(home, namespace);
        return { ...(await saved.restoreInto(home, { namespaceMapping: { [namespace]: copy } })), copy };
      },
    ],
  ])("in %s, the source is left alone by", (_name, copyOf) => {
    test("an upgrade, a rollback and an uninstall", async () => {
      const { namespace, password, state } = await install();
      const before = await state();
      const { copy, errors } = await copyOf(namespace);
      expect(errors).toEqual([]);
      await expectWholeLife(home, copy, password);
      expect(await state()).toEqual(before);
    });

    test("an uninstall, where the chart's ClusterRole has one name for all its releases", async () => {
      const { namespace, state } = await install(uniqueName("shared"));
      const before = await state();
      const { copy } = await copyOf(namespace);
      await helm(home, copy, "uninstall", "shop");
      expect(await home.get("cm", copy, "settings")).toBeUndefined();
      expect(await state()).toEqual(before);
    });
  });
});
