import { expect, test } from "vitest";
import { mergeProblems } from "../../../engine/base/problem.js";
import { shortfall } from "../../../engine/base/shortfall.js";
import { mayReach, reachOf } from "../../../engine/restore/audit/reach.js";
import { rememberedIn } from "../../../engine/restore/plan/status.js";

test.each([
  [{ a: 1, more: 2 }, { a: 1, empty: {}, none: null }, []],
  [{ list: [{ name: "injected" }, { name: "a", x: 1 }] }, { list: [{ name: "a" }] }, []],
  [{ cpu: "1" }, { cpu: "1000m" }, []],
  [{ list: [{ name: "b" }, { name: "a", x: 2 }] }, { list: [{ name: "a", x: 1 }] }, [["list[0].x", false]]],
  [
    {},
    { "a.b": { on: false }, list: [0] },
    [
      ['["a.b"].on', true],
      ["list[0]", true],
    ],
  ],
  [{}, { constructor: "x" }, [["constructor", true]]],
])("%j falls short of %j by %j", (have, want, expected) =>
  expect(shortfall(have, want).map(Object.values)).toEqual(expected),
);

test("problems with one cause become one that lists all objects", () => {
  const problem = (name, message = "it is lost") => ({ code: "lost", message, object: { resource: "pods", name } });
  expect(mergeProblems([problem("a"), problem("b", "other"), problem("c")])).toMatchObject([
    { object: { name: "a" }, message: "it is lost. The same goes for pods c", objects: [{ name: "a" }, { name: "c" }] },
    problem("b", "other"),
  ]);
});

test.each([
  [{ ready: true, observedGeneration: 3, readyReplicas: 2, phase: "Running", seeded: false }, []],
  [
    {
      conditions: [
        { type: "Ready", status: "True" },
        { type: "Seeded", status: "False" },
      ],
    },
    [],
  ],
  [{ conditions: [{ type: "Seeded", status: "True" }] }, ["conditions"]],
  [{ phase: "Completed", instanceId: "i-1", migrations: [1] }, ["phase", "instanceId", "migrations"]],
])("the status %j remembers %j", (status, keys) => expect(rememberedIn(status)).toEqual(keys));

const source = {
  hosts: /shop\.example\.com/,
  addresses: new Map(["10.0.0.7", "fd00::7"].map((address) => [address, { resource: "pods", name: "db" }])),
  isCopied: (namespace) => namespace === "shop",
};

test.each([
  ["configmaps", { data: { peer: "[fd00::7]:80", other: "10.0.0.70" } }, ["address"]],
  ["configmaps", { data: { queue: "arn:aws-cn:sqs:cn-north-1:111122223333:orders" } }, ["cloud-resource"]],
  ["secrets", { data: { key: btoa("arn:aws:kms:eu-west-1:111122223333:key/1") } }, ["cloud-identity"]],
  ["serviceaccounts", { metadata: { annotations: { a: "shop@acme.iam.gserviceaccount.com" } } }, ["cloud-identity"]],
  [
    "services",
    { metadata: { annotations: { "external-dns.alpha.kubernetes.io/hostname": "a.example.org" } } },
    ["host"],
  ],
  [
    "pods",
    { spec: { hostname: "a.example.org", nodeSelector: { "kubernetes.io/hostname": "ip-1.ec2.internal" } } },
    [],
  ],
  ["widgets.example.com", { spec: { hosts: ["db", "db.shop", "db.shop.svc.cluster.local"] } }, []],
  ["widgets.example.com", { spec: { probe: "https://shop.example.com/health" } }, []],
  ["widgets.example.com", { spec: { sites: { "shop.example.com": {} } } }, ["host"]],
  [
    "widgets.example.com",
    { metadata: { annotations: { "crossplane.io/external-name": "orders" } } },
    ["cloud-resource"],
  ],
  ["widgets.example.com", { status: { inventory: { entries: [{ id: "shop_web_apps_Deployment" }] } } }, ["tool"]],
  ["helmreleases.helm.toolkit.fluxcd.io", { spec: {} }, ["tool"]],
  ["serviceentries.networking.istio.io", { spec: { hosts: ["api.example.org"] } }, []],
])("%s with %j reaches %j", (resource, content, types) => {
  const object = { metadata: {}, ...content };
  expect(reachOf({ resource, name: "one" }, object, object, source).map(({ type }) => type)).toEqual(types);
  if (types.length > 0) expect(mayReach(resource, JSON.stringify(object))).toBe(true);
});
