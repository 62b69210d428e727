// The operators' own installs, exactly as published, are healthy applications and get no warning.
import { expect, test } from "vitest";
import { installCertManagerCrds } from "../../../lab/operators/cert-manager.js";
import { cloudNativePg } from "../../../lab/operators/cloudnative-pg.js";
import { prometheusOperator } from "../../../lab/operators/prometheus-operator.js";
import { sealedSecrets } from "../../../lab/operators/sealed-secrets.js";
import { eventually } from "../../support/kube.js";
import { save, useCluster } from "../support/clusters.js";
import { atRest, problemsOf, survey } from "../support/observe.js";

const operators = [cloudNativePg, prometheusOperator, sealedSecrets];
const home = useCluster(async (kube) => {
  await installCertManagerCrds(kube.kubeconfig);
  for (const operator of operators) await operator.install(kube.kubeconfig);
  await eventually(async () => (await kube.names("pods")).length === operators.length);
  await atRest(kube, ["deploy", "rs", "pods", "clusterroles"], undefined);
});
const empty = useCluster();

const webhooks = ["mutatingwebhookconfigurations", "validatingwebhookconfigurations"];
const resources = ["crd", "clusterroles", "clusterrolebindings", ...webhooks, "deploy", "pods", "svc", "cm"];
const namesIn = async (kube) => Object.keys(await survey(kube, resources, undefined, () => true)).sort();

test("the whole cluster is restored into an empty one", async () => {
  const saved = await save(home, []);
  const result = await saved.restoreInto(empty);
  await atRest(empty, ["pods", "cm"], undefined);
  expect(await namesIn(empty)).toEqual(await namesIn(home));
  expect(problemsOf(saved, result)).toEqual([]);
});

test("and over itself", async () => {
  const result = await (await save(home, [])).restoreInto(home);
  expect(problemsOf(result)).toEqual([]);
  expect(result.counts).toMatchObject({ created: 0, updated: 0 });
});

test.each(operators)("$program is restored in place after it was deleted", async ({ namespace, account }) => {
  const [before, saved] = [await namesIn(home), await save(home, namespace)];
  // `default` cannot be deleted.
  if (namespace !== "default") await home.delete("ns", undefined, namespace);
  else for (const resource of ["deploy", "svc", "sa"]) await home.delete(resource, namespace, account);
  await eventually(async () => (await home.names("pods", namespace)).length === 0);
  const result = await saved.restoreInto(home);
  await atRest(home, ["pods", "cm"], namespace);
  expect(await namesIn(home)).toEqual(before);
  expect(problemsOf(saved, result)).toEqual([]);
});
