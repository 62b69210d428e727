import { describe, expect, test } from "vitest";
import { quiescenceOf } from "../../../engine/backup/freeze.js";
import { hookPlanOf } from "../../../engine/backup/hook-plan.js";
import { mountHolding } from "../../../engine/backup/presets/prepare.js";
import { consistencyOf } from "../../../engine/volumes/consistency.js";
import { claimed, user } from "../volumes/source-volumes.js";

const onData = { persistentVolumeClaim: { claimName: "data" } };
function writer(uid, source = onData) {
  const one = user(source);
  one.pod.metadata.uid = uid;
  return one;
}

test("a shared claim is frozen only if all that write to it are", () => {
  const [a, b, reader] = [
    writer("a"),
    writer("b"),
    writer("c", { persistentVolumeClaim: { claimName: "data", readOnly: true } }),
  ];
  const effectWith = (users, gone = []) =>
    quiescenceOf({ ...claimed(), users }, [{ pod: a.pod, effect: "stops-writes", byPreset: new Map() }], new Set(gone))
      .effect;
  expect([effectWith([a, reader]), effectWith([a, b]), effectWith([b], ["b"])]).toEqual([
    "stops-writes",
    undefined,
    "stops-writes",
  ]);
});

test.for([
  [undefined, undefined, "snapshot"],
  [undefined, "stops-writes", "frozen"],
  [0, undefined, "unchanged"],
  [1, undefined, "live"],
  [1, "stops-writes", "live"],
  [1, "vouches", "frozen"],
])("with %s changed files and hooks that do %s, a copy is %s", ([count, effect, expected]) => {
  expect(consistencyOf(count === undefined ? undefined : { count }, { effect })).toBe(expected);
});

describe("a pod's hooks", () => {
  const exec = [{ exec: { command: ["true"] } }];
  function planOf(image, { annotations, specs = [], source = onData } = {}) {
    const { pod } = user(source, { annotations });
    pod.spec.containers[0].image = image;
    return hookPlanOf(pod, specs, ["postgres", "redis"]);
  }
  const annotated = (value) => ({ annotations: { "pulumi-lifeboat/hook-preset": value } });

  test.for([
    ["postgres", {}, ["postgres"]],
    ["registry.example.com:5000/library/postgres:17@sha256:0a", {}, ["postgres"]],
    ["prometheuscommunity/postgres-exporter:1", {}, []],
    ["mysql:8", {}, []],
    ["postgres", { source: { emptyDir: {} } }, []],
    ["postgres", { specs: [{ pre: exec }] }, []],
    ["postgres", annotated("none"), []],
    ["acme/db", annotated("mysql:main"), ["mysql"]],
  ])("for %s with %j include the presets %j", ([image, options, expected]) => {
    expect(planOf(image, options)?.presets.map(({ name }) => name) ?? []).toEqual(expected);
  });

  test.for(["oracle", "redis:absent"])("are refused with the preset %s", (value) => {
    expect(() => planOf("redis", annotated(value))).toThrow("hook-preset");
  });

  test("are a freeze if they come in pairs, unless they allow writes", () => {
    const effectOf = (spec, annotations) => planOf("app", { specs: [spec], annotations }).effect;
    expect([effectOf({ pre: exec }), effectOf({ pre: exec, post: exec })]).toEqual([undefined, "stops-writes"]);
    expect(effectOf({ pre: exec, post: exec, allowsWrites: true })).toBe("vouches");
    expect(effectOf({ pre: exec }, { "pulumi-lifeboat/hooks-allow-writes": "true" })).toBe("vouches");
  });
});

test("a folder is on the innermost mount that holds it", () => {
  const volumeMounts = ["/var/lib", "/var/lib/db"].map((mountPath) => ({ mountPath }));
  const holders = ["/var/lib/db/a", "/var/lib/db2", "/var"].map(
    (folder) => mountHolding({ volumeMounts }, folder)?.mountPath,
  );
  expect(holders).toEqual(["/var/lib/db", "/var/lib", undefined]);
});
