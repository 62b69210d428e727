// cert-manager's real CRDs, without its controllers: the objects are written as they stand after one issuance.
import { expect, test } from "vitest";
import { installCertManagerCrds } from "../../../lab/operators/cert-manager.js";
import { uniqueName } from "../../support/kube.js";
import { ingress, ownedBy, secret, service } from "../../support/objects.js";
import { proxyCluster } from "../../support/proxy.js";
import { cloneBeside, save, useCluster } from "../support/clusters.js";
import { problemsOf, speaksOf, survey, versionOf } from "../support/observe.js";

const withCrds = ({ kubeconfig }) => installCertManagerCrds(kubeconfig);
const [home, away] = [useCluster(withCrds), useCluster(withCrds)];

const host = "shop.example.com";
const records = ["certificaterequests.cert-manager.io", "orders.acme.cert-manager.io"];
const resources = ["certificates", "secrets", "ing", ...records];
const ready = { conditions: [{ type: "Ready", status: "True" }] };

async function issued() {
  const issuerRef = { kind: "ClusterIssuer", name: uniqueName("acme") };
  const tls = secret("tls", { "tls.crt": "certificate", "tls.key": "key" });
  tls.metadata.annotations = {
    "cert-manager.io/certificate-name": "storefront",
    "cert-manager.io/issuer-name": issuerRef.name,
    "cert-manager.io/alt-names": host,
  };
  const namespace = await home.namespace("shop", [
    { ...tls, type: "kubernetes.io/tls" },
    service("web"),
    ingress("web", [host]),
  ]);
  async function create(resource, kind, name, spec, status, owner) {
    const apiVersion = `${resource.replace(/^\w+\./, "")}/v1`;
    const metadata = { name, ...(owner && ownedBy(owner, { controller: true })) };
    const [created] = await home.create(namespace, { apiVersion, kind, metadata, spec });
    return home.patch(resource, created.metadata.namespace, name, { status }, "status");
  }
  const acme = { server: "https://acme.example.com/directory", privateKeySecretRef: { name: "account" } };
  await create("clusterissuers.cert-manager.io", "ClusterIssuer", issuerRef.name, { acme }, ready);
  const certificate = await create(
    "certificates.cert-manager.io",
    "Certificate",
    "storefront",
    { secretName: "tls", dnsNames: [host], issuerRef },
    { ...ready, revision: 1 },
  );
  const [request, signed] = [btoa("request"), btoa("certificate")];
  const asked = await create(
    records[0],
    "CertificateRequest",
    "issue-1",
    { request, issuerRef },
    { ...ready, certificate: signed },
    certificate,
  );
  await create(
    records[1],
    "Order",
    "issue-1-42",
    { request, issuerRef, dnsNames: [host] },
    { state: "valid", certificate: signed },
    asked,
  );
  return { namespace, issuer: issuerRef.name, versions: await survey(home, resources, namespace, versionOf) };
}

/** A Certificate without its Secret, and a request or an order without its status, each make cert-manager issue anew. */
async function restoreWithoutIssuing(saved, kube, namespace) {
  const proxy = await proxyCluster(undefined, kube.kubeconfig);
  const result = await saved.restoreInto(proxy).finally(proxy.stop);
  const written = proxy.writes().flatMap(({ path, query }) => (query.has("dryRun") ? [] : path.split("/").at(-1)));
  expect(written.filter((plural) => /^(secrets|certificates)$/.test(plural))).toEqual(["secrets", "certificates"]);
  expect((await kube.get("secret", namespace, "tls")).data["tls.key"]).toBe(btoa("key"));
  expect((await kube.get("certificates", namespace, "storefront")).spec.dnsNames).toEqual([host]);
  const finished = await survey(kube, records, namespace, ({ status }) => Boolean(status?.certificate));
  expect(Object.keys(finished).filter((name) => !finished[name])).toEqual([]);
  return result;
}

test("restored in place, nothing asks for a new certificate", async () => {
  const { namespace } = await issued();
  const saved = await save(home, namespace);
  await home.delete("ns", undefined, namespace);
  expect(problemsOf(saved, await restoreWithoutIssuing(saved, home, namespace))).toEqual([]);
});

test("nor in a second cluster", async () => {
  const { namespace, versions } = await issued();
  expect((await restoreWithoutIssuing(await save(home, namespace), away, namespace)).errors).toEqual([]);
  expect(await survey(home, resources, namespace, versionOf)).toEqual(versions);
});

test("a second cluster that lacks the Certificate's ClusterIssuer gets it, or the run says so", async () => {
  const { namespace, issuer } = await issued();
  const result = await (await save(home, namespace)).restoreInto(away);
  const hasIssuer = Boolean(await away.get("clusterissuers", undefined, issuer));
  expect(hasIssuer || speaksOf(result, issuer), problemsOf(result).join("\n")).toBe(true);
});

test.each([
  ["without a host mapping", {}],
  ["with one", { hostMapping: { [host]: "pr.example.com" } }],
])("a clone %s asks for no certificate for the source's host", async (_name, options) => {
  const { namespace, versions } = await issued();
  const result = await cloneBeside(home, namespace, options);
  expect(result.errors).toEqual([]);
  expect(await survey(home, records, result.copy, versionOf)).toEqual({});
  const names = (await home.list("certificates", result.copy)).flatMap(({ spec }) => spec.dnsNames);
  expect(names).toEqual(options.hostMapping ? ["pr.example.com"] : []);
  if (!options.hostMapping) expect(speaksOf(result, "storefront"), problemsOf(result).join("\n")).toBe(true);
  expect(await survey(home, resources, namespace, versionOf)).toEqual(versions);
});
