// A command that meets one fault, once a given number of its writes have landed.
import assert from "node:assert/strict";
import { spawn } from "node:child_process";
import { once } from "node:events";
import { existsSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { text } from "node:stream/consumers";
import { s3Refusal } from "../../support/proxy.js";
import { run } from "../../support/runs.js";
import { proxyForMovers } from "../support/gate.js";
import { until } from "../support/wait.js";

const outageMs = 5000;

/** Runs in the command's process. Once its write of this number has landed, it says so, and signals itself. */
const tripwire = ({
  moment,
  ending,
}) => `import { subscribe } from "node:diagnostics_channel"; import { writeSync } from "node:fs";
let count = 0;
subscribe("http.client.response.finish", ({ request }) => {
  if (["GET", "HEAD"].includes(request.method) || ++count !== ${moment}) return;
  writeSync(3, "now");
  ${ending.startsWith("SIG") ? `process.kill(process.pid, "${ending}");` : ""}
});`;

/** What is done to the cluster once the moment has come. Each resolves to whether it found something to strike. */
const blows = {
  async "mover deleted"({ kube, access }) {
    const [mover] = await kube.names("pods", access.engineNamespace);
    if (mover) await kube.delete("pods", access.engineNamespace, mover, false);
    return mover !== undefined;
  },
  async "mover killed"({ kube, access }) {
    const pods = await kube.list("pods", access.engineNamespace);
    const running = pods.flatMap(({ status }) => status.containerStatuses ?? []).find(({ state }) => state.running);
    const id = running?.containerID.replace("containerd://", "");
    return id !== undefined && (await run("ctr", ["task", "kill", "--all", "--signal=SIGKILL", id])).code === 0;
  },
  // It strikes every trial that is under way, so it is for the campaign alone.
  async "driver killed"() {
    const request = join(process.env.LAB_CSI_DIR, "kill");
    if (existsSync(request)) return false;
    writeFileSync(request, "");
    return until(() => !existsSync(request), "the driver is back");
  },
};

/** Resolves to whether the fault struck, and to the exit code. */
export async function runBroken(sandbox, args, fault) {
  const { store, engineNamespace } = sandbox.access;
  let [dueAt, struck] = [undefined, false];
  const proxy = await proxyForMovers(store, ({ response }) => {
    const isDown = fault.ending === "store down" && Date.now() < dueAt + outageMs;
    if (!isDown && !(dueAt && fault.ending === "store refuses")) return undefined;
    struck = true;
    return isDown ? (response.socket.resetAndDestroy(), "handled") : s3Refusal(403, "AccessDenied");
  });
  const child = spawn("lifeboat", [...args, "--store", proxy.store, "-n", engineNamespace], {
    stdio: ["ignore", "ignore", "pipe", "pipe"],
    env: { ...process.env, NODE_OPTIONS: `--import=data:text/javascript;base64,${btoa(tripwire(fault))}` },
  });
  child.stdio[3].on("data", () => ((dueAt = Date.now()), (struck ||= fault.ending.startsWith("SIG"))));
  const ended = Promise.all([text(child.stderr), once(child, "close")]).finally(proxy.stop);
  const blow = blows[fault.ending];
  if (blow) await until(async () => child.exitCode !== null || (dueAt && (struck = await blow(sandbox))));
  const [said, [code, signal]] = await ended;
  assert.ok(signal ?? [0, 1, 3].includes(code), `it ended with ${code}: ${said}`);
  assert.doesNotMatch(said, /LIFEBOAT_DEBUG|^\s+at /m);
  return { struck, code };
}
