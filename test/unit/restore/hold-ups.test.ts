import { describe, expect, test } from "vitest";
import { Spool } from "../../../engine/format/spool.js";
import { holdUps } from "../../../engine/restore/plan/hold-ups.js";
import { inTurns } from "../../../engine/restore/plan/order.js";
import { Timings } from "../../../engine/restore/plan/timings.js";
import { pod, workload } from "../../support/objects.js";

const spool = new Spool();
const on = (claimName) => ({ volumes: [{ name: "data", persistentVolumeClaim: { claimName } }] });

/** `key` is `resource namespace/name`. */
function step(key, object = {}, owner = undefined) {
  const [resource, name, namespace] = key.split(/[ /]/).map((part, index, all) => (index ? all.at(-index) : part));
  const ref = { resource, namespace, name };
  const slot = spool.append(JSON.stringify({ object }));
  return { key, object, source: ref, target: ref, slot, savedUid: key, owners: owner && [{ uid: owner }] };
}

/** What each step waits for, while the claim `shop/large` is filled. */
function waits(...others) {
  const large = step("persistentvolumeclaims shop/large");
  const waves = inTurns([large, step("persistentvolumeclaims shop/plain"), ...others], {});
  const savedText = ({ object }) => JSON.stringify(object);
  const held = holdUps({ plan: { spool }, waves, slow: new Set([large]), savedText, engineNamespace: "engine" });
  const names = (awaited) => [...new Set(awaited.flat().map(({ target }) => target.name))].sort();
  return Object.fromEntries([...held].map(([{ target }, awaited]) => [target.name, names(awaited)]));
}

describe("while a claim is filled", () => {
  test("its pod waits, and each owner above that, but no other workload", () => {
    expect(
      waits(
        step("pods shop/db-1", pod("db-1", on("large")), "replicasets.apps shop/db-rs"),
        step("replicasets.apps shop/db-rs", workload("ReplicaSet", "db-rs"), "deployments.apps shop/db"),
        step("deployments.apps shop/db", workload("Deployment", "db")),
        step("deployments.apps shop/reader", workload("Deployment", "reader", {}, on("large"))),
        step("pods shop/web", pod("web", on("plain"))),
        step("pods blog/namesake", pod("namesake", on("large"))),
        step("services shop/db-service"),
      ),
    ).toEqual({ "db-1": ["large"], "db-rs": ["db-1"], db: ["db-rs"], reader: ["large"] });
  });

  test("a StatefulSet waits for the claims that it would make", () => {
    const claim = step("persistentvolumeclaims shop/data-db-0");
    const set = workload("StatefulSet", "db", { volumeClaimTemplates: [{ metadata: { name: "data" } }] });
    const steps = [claim, step("statefulsets.apps shop/db", set)];
    const held = holdUps({ plan: { spool }, waves: inTurns(steps, {}), slow: new Set([claim]), savedText: () => "" });
    expect([...held]).toEqual([[steps[1], [[claim]]]]);
  });

  test("what runs only once waits for its whole namespace", () => {
    const once = pod("once", { restartPolicy: "Never" });
    expect(waits(step("pods shop/once", once), step("jobs.batch shop/migrate"), step("jobs.batch blog/other"))).toEqual(
      {
        once: ["large"],
        migrate: ["large", "once"],
      },
    );
  });

  test("what guards pods comes after them, and a LimitRange still before the controllers", () => {
    expect(
      waits(
        step("pods shop/db", pod("db", on("large"))),
        step("limitranges shop/limits"),
        step("deployments.apps shop/web", workload("Deployment", "web")),
        step("resourcequotas shop/quota"),
        step("resourcequotas blog/other"),
        step("validatingwebhookconfigurations.admissionregistration.k8s.io hook"),
      ),
    ).toEqual({
      db: ["large"],
      limits: ["db", "large"],
      web: ["limits"],
      quota: ["db", "large", "limits", "web"],
      hook: ["db", "large", "limits", "quota", "web"],
    });
  });

  test("a policy in the movers' own namespace waits, and pods there wait for the policy", () => {
    expect(waits(step("networkpolicies.networking.k8s.io engine/deny"), step("pods engine/app", pod("app")))).toEqual({
      deny: ["large"],
      app: ["deny", "large"],
    });
  });

  test("kinds that are not known wait if they are beside it, above it, or among some that name its namespace", () => {
    expect(
      waits(
        step("widgets.example.com shop/beside"),
        step("policies.example.com above"),
        step("syncs.example.com gitops/child", { status: { inventory: ["shop_large__PersistentVolumeClaim"] } }),
        step("syncs.example.com gitops/root"),
        step("widgets.example.com blog/apart", { spec: { host: "workshop.example.com" } }),
      ),
    ).toEqual({ beside: ["large"], above: ["large"], child: ["large"], root: ["large"] });
  });
});

test("namespaces that the user names go first, after what all need and before what guards all", () => {
  const steps = [
    "secrets other/a",
    "pods shop-2/b",
    "pods edge/c",
    "secrets shop-1/d",
    "namespaces other",
    "mutatingwebhookconfigurations.admissionregistration.k8s.io hook",
    "persistentvolumes disk",
  ].map((key) => step(key));
  const waves = inTurns(steps, { namespaces: ["edge", "shop-*"] });
  expect(waves.flat().map(({ target }) => target.name)).toEqual(["other", "disk", "c", "d", "b", "a", "hook"]);
});

test("a namespace has no time for what it never reached", () => {
  const timings = new Timings();
  const ref = (namespace) => ({ resource: "pods", namespace, name: "app" });
  timings.noteReadiness(ref("ready"), true);
  for (const isReady of [true, false]) timings.noteReadiness(ref("relapsed"), isReady);
  const items = ["ready", "relapsed", "broken"].map((name) => ({
    ...ref(name),
    outcome: name === "broken" ? "failed" : "created",
  }));
  const fields = (withReadiness) =>
    Object.fromEntries(
      timings
        .of(items, { startedAt: 0, withReadiness })
        .map(({ namespace, ...rest }) => [namespace, Object.keys(rest)]),
    );
  expect(fields(true)).toEqual({ ready: ["restoredMs", "readyMs"], relapsed: ["restoredMs"], broken: [] });
  expect(fields(false).ready).toEqual(["restoredMs"]);
});
