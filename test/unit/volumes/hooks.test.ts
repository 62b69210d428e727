import { describe, expect, test } from "vitest";
import { hooksOf } from "../../../engine/backup/pod-hooks.js";
import { findProcess } from "../../../engine/kube/exec-process.js";
import { execHooksOf, initHooksOf } from "../../../engine/restore/pod-hooks.js";

const prefixed = (prefix, values) =>
  Object.fromEntries(Object.entries(values).map(([key, value]) => [`${prefix}/${key}`, value]));

describe("a pod's backup hooks", () => {
  const specs = [{ pre: [{ exec: { command: ["spec-pre"] } }], post: [{ exec: { command: ["spec-post"] } }] }];
  const of = (prefix, values) => hooksOf({ metadata: { annotations: prefixed(prefix, values) } }, specs);

  test("come from its annotations where it has them, and else from the specs", () => {
    const values = { command: '["a", "b"]', container: "db", "on-error": "Continue", timeout: "2m" };
    expect(of("pre.hook.backup.velero.io", values)).toEqual({
      pre: [{ command: ["a", "b"], container: "db", onError: "Continue", timeout: "2m" }],
      post: [{ command: ["spec-post"] }],
    });
  });

  test("are pre hooks without a prefix, and a plain command is not split", () => {
    expect(of("hook.backup.velero.io", { command: "/bin/a b" }).pre).toEqual([{ command: ["/bin/a b"] }]);
  });

  test.for([{ timeout: "-1s" }, { timeout: "30" }, { "on-error": "Ignore" }, { command: "[a, b" }, { command: "[]" }])(
    "are refused with %j",
    (values) => expect(() => of("post.hook.backup.velero.io", { command: "a", ...values })).toThrow(/^post\.hook/),
  );
});

describe("a pod's restore hooks", () => {
  const postHooks = [{ exec: { command: ["spec"] } }, { init: { initContainers: [{ name: "spec", image: "a" }] } }];
  const hooks = {
    resources: [{ includedNamespaces: ["shop-*"], labelSelector: { matchLabels: { a: "1" } }, postHooks }],
  };
  const selected = { namespace: "shop-copy", labels: { a: "1" } };

  test("come from the specs that select it", () => {
    const pods = [selected, { ...selected, namespace: "shop" }, { namespace: "shop-copy" }];
    expect(pods.map((pod) => execHooksOf(hooks, pod).length + initHooksOf(hooks, pod).length)).toEqual([2, 0, 0]);
  });

  test("come from its annotations first", () => {
    const annotations = {
      ...prefixed("init.hook.restore.velero.io", { "container-image": "b", "container-name": "own", command: '["c"]' }),
      ...prefixed("post.hook.restore.velero.io", { command: "d", "exec-timeout": "1m", "wait-for-ready": "True" }),
    };
    expect(initHooksOf(hooks, { ...selected, annotations })).toEqual([{ name: "own", image: "b", command: ["c"] }]);
    expect(execHooksOf(hooks, { ...selected, annotations })).toEqual([
      { command: ["d"], execTimeout: "1m", waitForReady: true },
    ]);
  });
});

describe("the process of a hook that is to be stopped", () => {
  const entry = (pid, seconds, words) => `${pid} S 0 ${"0 ".repeat(17)}${seconds * 100} 0\n${words} \n`;
  const find = (command, ...entries) => findProcess(entry(99, 1000, "sh -c show") + entries.join(""), command, 31_000);

  test("is found as it was started, as its shell's last command, or under an interpreter", () => {
    expect(find(["flush", "-a"], entry(7, 970, "flush -a"), entry(8, 971, "bash"))).toBe(7);
    expect(find(["sh", "-c", "sync; sleep 90"], entry(7, 970, "sleep 90"))).toBe(7);
    expect(find(["/hook.sh"], entry(7, 970, "/bin/sh /hook.sh"))).toBe(7);
  });

  test("is never the container's first, an older one, or one of two", () => {
    expect(find(["flush"], entry(1, 970, "flush"))).toBeUndefined();
    expect(find(["flush"], entry(7, 900, "flush"))).toBeUndefined();
    expect(find(["flush"], entry(7, 970, "flush"), entry(8, 980, "flush"))).toBeUndefined();
  });
});
