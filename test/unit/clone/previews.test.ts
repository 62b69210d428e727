import { BlockList } from "node:net";
import { describe, expect, test } from "vitest";
import { addressBytes } from "../../../engine/base/address-range.js";
import { parseOptions } from "../../../engine/base/validation.js";
import { fencePolicy } from "../../../engine/clone/isolation/fence.js";
import { widensFence } from "../../../engine/clone/isolation/leaks.js";
import { proofIn } from "../../../engine/clone/isolation/probe.js";
import { fateOf } from "../../../engine/clone/prune.js";
import { urlsOf } from "../../../engine/clone/urls.js";
import { verifySchema } from "../../../engine/spec/catalog.js";
import { cloneSchema } from "../../../engine/spec/clone.js";
import { drillSchema } from "../../../engine/spec/schedule.js";
import { ingress, networkPolicy } from "../../support/objects.js";

describe("the fence", () => {
  const lets = (policy, address, family) => {
    const holds = (range) => {
      const [start, bits] = range.split("/");
      const list = new BlockList();
      if (start.includes(":") !== (family === "ipv6")) return false;
      list.addSubnet(start, Number(bits), family);
      return list.check(address, family);
    };
    return policy.spec.egress.some(
      ({ to }) =>
        !to?.length || to.some(({ ipBlock }) => ipBlock && holds(ipBlock.cidr) && !ipBlock.except?.some(holds)),
    );
  };
  const fence = (...cidrs) =>
    fencePolicy("copy", { namespaces: ["copy"], allow: cidrs.map((cidr) => ({ cidr })), nameservers: [] });

  test.for([
    ["169.254.169.254", "ipv4"],
    ["169.254.170.23", "ipv4"],
    ["100.100.100.200", "ipv4"],
    ["168.63.129.16", "ipv4"],
    ["fd00:ec2::254", "ipv6"],
    ["fd20:ce::254", "ipv6"],
  ])("bars %s, however wide an allowed range is", ([address, family]) => {
    for (const policy of [fence(), fence("0.0.0.0/0", "::/0"), fence("169.0.0.0/8", "100.64.0.0/10", "fc00::/7")])
      expect(lets(policy, address, family)).toBe(false);
  });

  test("lets the rest of an allowed range through", () => {
    expect([lets(fence("0.0.0.0/0"), "192.0.2.1", "ipv4"), lets(fence("::/0"), "2001:db8::1", "ipv6")]).toEqual([
      true,
      true,
    ]);
    expect(fence("192.0.2.0/24").spec.egress.at(-1)).toEqual({ to: [{ ipBlock: { cidr: "192.0.2.0/24" } }] });
  });

  test.for([
    [{}, true],
    [{ to: [] }, true],
    [{ to: [{ namespaceSelector: {} }] }, true],
    [{ to: [{ podSelector: {} }, { ipBlock: { cidr: "10.0.0.0/8" } }] }, true],
    [{ ports: [{ port: 53, endPort: 443 }] }, true],
    [{ ports: [{ protocol: "UDP" }] }, true],
    [{ to: [{ podSelector: {} }] }, false],
    [{ to: [{ namespaceSelector: {} }], ports: [{ port: 53 }] }, false],
  ])("is widened by the rule %j: %s", ([rule, widens]) => {
    expect(widensFence(networkPolicy("other", { policyTypes: ["Egress"], egress: [rule] }))).toBe(widens);
  });

  test("is proved only by a probe that says so", () => {
    const proof = (log) => proofIn(log, "copy", { allow: [] });
    expect(proof("nameserver 10.96.0.10\nnameserver fe80::1%eth0\nverdict open\nverdict holds\n")).toEqual({
      nameservers: ["10.96.0.10"],
      bindsLate: true,
    });
    expect(() => proof("verdict closed\nverdict open\n")).toThrow("does not hold");
    for (const log of ["", "verdict closed\n"]) expect(() => proof(log)).toThrow("could not be proved");
  });

  test.for([
    ["::", "0".repeat(32)],
    ["fd00:ec2::254", "fd000ec2000000000000000000000254"],
    ["::ffff:1.2.3.4", "00000000000000000000ffff01020304"],
    ["1:2:3:4:5:6:7:8", "00010002000300040005000600070008"],
  ])("reads the address %s", ([address, hex]) => expect(addressBytes(address).toString("hex")).toBe(hex));
});

const exec = { pod: "db-0", command: ["true"] };
test.for([
  [{ isolate: { allow: [{}] } }, "isolate.allow[0]: give either namespace or cidr"],
  [{ isolate: { allow: [{ cidr: "192.0.2.7" }] } }, "is not a range"],
  [{ isolate: { allow: [{ cidr: "192.0.2.7/8" }] } }, "is not a range"],
  [{ isolate: { allow: [{ cidr: "169.254.169.254/32" }] } }, "metadata service"],
  [{ isolate: { allow: [{ cidr: "169.254.0.0/16", ports: [53, 80] }] } }, "metadata service"],
  [{ isolate: { allow: [{ namespace: "mail", ports: [] }] } }, "ports"],
  [{ isolate: { alow: [] } }, "did you mean allow"],
  [{ ttl: "0" }, "ttl: must be more than zero"],
  [{ prepare: [{ name: "mask" }] }, "give either exec or job"],
  [{ prepare: [{ name: "mask", job: { template: {} } }] }, "must be a pod's spec"],
  [{ prepare: [{ name: "mask", exec, needs: ["db"] }] }, "must be kind/name"],
  [
    {
      prepare: [
        { name: "mask", exec },
        { name: "mask", exec },
      ],
    },
    "another step is named mask",
  ],
  [{ prepare: "- name: mask\n  exec: { pod: db-0, command: [x] }\n  need: [sts/db]" }, "line 3"],
])("a clone refuses %j", ([options, complaint]) => {
  expect(() => parseOptions(cloneSchema, { name: "copy", ...options })).toThrow(complaint);
});

test("checks need a live drill, and that needs a drill", () => {
  const checks = [{ name: "rows", exec }];
  expect(() => parseOptions(verifySchema, { store: ".", name: "b", start: true })).toThrow("needs drill");
  expect(() => parseOptions(verifySchema, { store: ".", name: "b", drill: true, checks })).toThrow("with start");
  expect(() => parseOptions(drillSchema, { checks })).toThrow("with start");
  expect(parseOptions(drillSchema, { start: true, checks })).toEqual({ start: true, checks });
});

test("a clone is pruned once it has expired or was left unprepared, but not while a run on another machine lives", () => {
  const now = Date.parse("2030-01-01T12:00:00Z");
  const keeps = (record) => fateOf({ id: "", entries: [], ...record }, now).keep;
  const seen = (seenAt) => ({ id: "run", process: { pid: 1 }, seenAt: `2030-01-01T${seenAt}Z` });
  const facts = { expiresAt: "2030-01-01T11:00:00Z" };
  expect([
    keeps({}),
    keeps({ unfinished: "copying" }),
    keeps({ facts: { expiresAt: "2030-01-01T13:00:00Z" } }),
  ]).toEqual([true, true, true]);
  expect([keeps({ facts }), keeps({ unfinished: "unprepared", run: seen("11:50:00") })]).toEqual([false, false]);
  expect(keeps({ facts, unfinished: "unprepared", run: seen("11:59:00") })).toBe(true);
});

test("urls are the hosts that a browser can open", () => {
  const route = (kind, spec, name = "web") => ({ kind, metadata: { name, namespace: "copy" }, spec });
  const plain = ingress("plain", ["plain.example.com", "*.any.example.com"]);
  expect(
    urlsOf([
      ingress("web", ["web.example.com"]),
      { ...plain, spec: { rules: [...plain.spec.rules, { host: "web.example.com" }] } },
      route("Gateway", { listeners: [{ protocol: "HTTP", hostname: "own.example.com" }] }, "own"),
      route("HTTPRoute", { parentRefs: [{ name: "own" }] }),
      route("HTTPRoute", { parentRefs: [{ name: "shared", namespace: "gateways" }], hostnames: ["route.example.com"] }),
      route("Route", { host: "openshift.example.com", tls: {} }),
      route("VirtualService", { hosts: ["mesh.example.com"] }),
      route("VirtualService", { gateways: ["own"], hosts: ["istio.example.com", "web.copy.svc.cluster.local"] }),
    ]),
  ).toEqual([
    ...["own", "plain"].map((host) => `http://${host}.example.com`),
    ...["istio", "openshift", "route", "web"].map((host) => `https://${host}.example.com`),
  ]);
});
