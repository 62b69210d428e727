import { describe, expect } from "vitest";
import { clone, describeClone } from "../../../engine/index.js";
import { image, ingress, service, workload } from "../../support/objects.js";
import { listening } from "../support/network.js";
import { expectCompleted, sandboxTests } from "../support/sandbox.js";

const test = sandboxTests();
const exec = (name, script, more = {}) => ({ name, exec: { pod: "db-0", command: ["sh", "-c", script] }, ...more });
const job = (name, script, more = {}) => ({
  name,
  job: { containers: [{ name: "main", image, command: ["sh", "-c", script] }], terminationGracePeriodSeconds: 1 },
  ...more,
});

/** Returns a function that clones it, and gives the result or the error with what the run said. */
async function application(sandbox) {
  const source = await sandbox.namespace([
    service("db", { clusterIP: "None" }),
    workload("StatefulSet", "db", { serviceName: "db" }, listening),
    workload("Deployment", "web", { replicas: 0 }),
    ingress("web", ["shop.example.com"]),
  ]);
  const copy = sandbox.newName();
  const run = async (options) => {
    const notes = [];
    const onProgress = (event) => event.type === "note" && notes.push(event.message);
    const all = {
      name: copy,
      namespaceMapping: { [source]: copy },
      hostMapping: { "shop.example.com": "pr.example.com" },
      ...options,
    };
    const outcome = await clone(all, { onProgress }).catch((error) => ({ failure: error.message }));
    return { ...outcome, output: notes.filter((note) => /^step \S+:/.test(note)) };
  };
  return { copy, run };
}

describe.concurrent("steps", () => {
  test("run in order, again only if changed or always, and a new one that fails takes the copy off the air", async ({
    sandbox,
  }) => {
    const { kube } = sandbox;
    const { copy, run } = await application(sandbox);
    const mask = exec("mask", "echo masked | tee /tmp/index.html");
    const migrate = job("migrate", "until wget -qO- db 2>/dev/null; do sleep 1; done", { needs: ["sts/db"] });
    const always = exec("seed", "echo seeded", { always: true });
    const first = expectCompleted(await run({ keepData: true, prepare: [mask, migrate, always] }));
    expect(first.output).toEqual(["step mask: masked", "step migrate: masked", "step seed: seeded"]);
    expect(await kube.names("jobs", copy)).toEqual([]);

    const changed = exec("mask", "echo again");
    const second = await run({ keepData: true, prepare: [changed, { ...migrate, timeout: "9m" }, always] });
    expect(second.output).toEqual(["step mask: again", "step seed: seeded"]);

    const third = await run({ keepData: true, prepare: [changed, exec("more", "exit 4")] });
    expect(third.failure).toMatch(/step more failed: it exited with 4. The copy keeps its data/);
    expect([await kube.names("ing", copy), await kube.names("deploy", copy)]).toEqual([[], []]);
    expectCompleted(await run({ keepData: true, prepare: [changed] }));
    expect(await kube.names("ing", copy)).toEqual(["web"]);
  });

  test.for([
    ["a command that fails", exec("mask", "echo no such column; exit 3"), "it exited with 3"],
    ["a Job that fails", job("mask", "echo no such column; exit 3"), "it exited with 3"],
    [
      "a command that overruns",
      exec("mask", "echo no such column; sleep 900", { timeout: "20s" }),
      "it was still running after 20s",
    ],
  ])("%s leaves no copy", async ([, step, why], { sandbox }) => {
    const { copy, run } = await application(sandbox);
    const { failure, output } = await run({ prepare: [step, exec("later", "echo never")] });
    expect(failure).toMatch(new RegExp(`^step mask failed: ${why}.* The copy has been removed`));
    expect(output).toEqual(["step mask: no such column"]);
    expect(await sandbox.kube.get("ns", undefined, copy)).toBeUndefined();
    await expect(describeClone({ name: copy })).rejects.toThrow("there is no clone named");
  });
});
