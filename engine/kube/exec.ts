import type { V1Status } from "@kubernetes/client-node";
import { Writable } from "node:stream";
import { milliseconds } from "../base/duration.js";
import { listSome } from "../base/problem.js";
import type { ExecHook } from "../spec/hooks.js";
import type { Pod } from "./builtin-kinds.js";
import type { Cluster } from "./cluster.js";
import { findProcess, listProcesses } from "./exec-process.js";

const keptOutput = 4096;
const stopMs = 15_000;

export class CommandError extends Error {
  constructor(
    message: string,
    /** The end of what the command printed. It may hold secrets, so it is no part of the message. */
    readonly output = "",
    /** The way to the pod failed, and not the command, so another try may work. */
    readonly unreachable = false,
  ) {
    super(message);
  }
}

export function hookContainer(pod: Pod, wanted?: string): string {
  const sidecars = (pod.spec.initContainers ?? []).filter(({ restartPolicy }) => restartPolicy === "Always");
  const names = [...pod.spec.containers, ...sidecars].map(({ name }) => name);
  const container = wanted || names[0];
  if (container && names.includes(container)) return container;
  throw new CommandError(`the pod has no container "${wanted}", only ${listSome(names)}`);
}

/** Runs a command in a pod and returns the end of its output. Rejects unless it exits with 0 before its deadline. */
export async function runInPod(cluster: Cluster, pod: Pod, hook: ExecHook): Promise<string> {
  const place = { pod, container: hookContainer(pod, hook.container) };
  const timeout = hook.timeout && milliseconds(hook.timeout) > 0 ? hook.timeout : "30s";
  const started = Date.now();
  const { failure, output, outcome } = await exec(cluster, place, hook.command, milliseconds(timeout));
  // Left running, it could freeze the application after the hook that was to thaw it.
  const stopped = outcome === "left" && (await stop(cluster.forCleanup(), place, hook.command, started));
  cluster.api.signal?.throwIfAborted();
  if (outcome === "left")
    throw new CommandError(
      `it was still running after ${timeout}, and ${stopped ? "was" : "could not be"} stopped`,
      output,
    );
  if (failure) throw new CommandError(failure, output, outcome === "unreachable");
  return output;
}

interface Place {
  pod: Pod;
  container: string;
}

interface Ending {
  /** `left`: we stopped waiting for it. */
  outcome: "ended" | "left" | "unreachable";
  failure?: string;
}

/** Best effort: it takes a shell in the container. */
async function stop(cluster: Cluster, place: Place, command: string[], started: number): Promise<boolean> {
  const { output } = await exec(cluster, place, ["sh", "-c", listProcesses], stopMs);
  const pid = findProcess(output, command, Date.now() - started);
  if (!pid) return false;
  const { outcome, failure } = await exec(cluster, place, ["sh", "-c", `kill -9 -${pid} || kill -9 ${pid}`], stopMs);
  return outcome === "ended" && !failure;
}

async function exec(
  cluster: Cluster,
  { pod, container }: Place,
  command: string[],
  timeoutMs: number,
): Promise<Ending & { output: string }> {
  const { Exec } = await import("@kubernetes/client-node");
  const config = await cluster.api.transport.sdkConfig();
  const { signal } = cluster.api;
  signal?.throwIfAborted();

  let output = "";
  const collector = (): Writable =>
    new Writable({
      write(chunk: Buffer, _encoding, done): void {
        output = (output + chunk.toString()).slice(-keptOutput);
        done();
      },
    }).on("error", () => undefined);

  let end: (ending: Ending) => void = () => undefined;
  const ended = new Promise<Ending>((resolve) => (end = resolve));
  const leave = (): void => end({ outcome: "left" });
  const lose = (failure: string): void => end({ outcome: "unreachable", failure });
  const timer = setTimeout(leave, Math.min(timeoutMs, 2 ** 31 - 1));
  signal?.addEventListener("abort", leave);

  const { namespace = "", name } = pod.metadata;
  const socket = new Exec(config)
    .exec(namespace, name, container, command, collector(), collector(), null, false, (status) => end(endingOf(status)))
    .then((opened) => (opened as Socket).on("close", () => lose("the connection closed before it ended")))
    .catch((error: { message?: string }) => lose(`it could not be started (${error.message})`));

  const ending = await ended;
  clearTimeout(timer);
  signal?.removeEventListener("abort", leave);
  void socket.then((opened) => opened?.terminate());
  return { ...ending, output };
}

function endingOf({ status, message = "it failed", details }: V1Status): Ending {
  if (status === "Success") return { outcome: "ended" };
  const exitCode = details?.causes?.find(({ reason }) => reason === "ExitCode")?.message;
  return { outcome: "ended", failure: exitCode ? `it exited with ${exitCode}` : message };
}

interface Socket {
  on(event: "close", listener: () => void): Socket;
  terminate(): void;
}
