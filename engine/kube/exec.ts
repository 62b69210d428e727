import { Writable } from "node:stream";
import { milliseconds } from "../spec/duration.js";
import type { ExecHook } from "../spec/hooks.js";
import type { Pod } from "../spec/kinds.js";
import { listSome } from "../spec/problem.js";
import type { Cluster } from "./cluster.js";

const keptOutput = 4096;

export class CommandError extends Error {
  constructor(
    message: string,
    /** The end of what the command printed. It may hold secrets, so it is no part of the message. */
    readonly output = "",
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
  const container = hookContainer(pod, hook.container);
  const timeout = hook.timeout && milliseconds(hook.timeout) > 0 ? hook.timeout : "30s";
  const { Exec } = await import("@kubernetes/client-node");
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

  let end: (failure?: string) => void = () => undefined;
  const ended = new Promise<string | undefined>((resolve) => (end = resolve));
  const timer = setTimeout(() => end(`it was still running after ${timeout}`), milliseconds(timeout));
  const cancel = (): void => end("it was cancelled");
  signal?.addEventListener("abort", cancel);

  const { namespace = "", name } = pod.metadata;
  const socket = new Exec(cluster.api.transport.config)
    .exec(
      namespace,
      name,
      container,
      hook.command,
      collector(),
      collector(),
      null,
      false,
      ({ status, message, details }) => {
        const exitCode = details?.causes?.find(({ reason }) => reason === "ExitCode")?.message;
        end(status === "Success" ? undefined : exitCode ? `it exited with ${exitCode}` : (message ?? "it failed"));
      },
    )
    .then((opened) => (opened as Socket).on("close", () => end("the connection closed before it ended")))
    .catch((error: { message?: string }) => end(`it could not be started (${error.message})`));

  const failure = await ended;
  clearTimeout(timer);
  signal?.removeEventListener("abort", cancel);
  void socket.then((opened) => opened?.terminate());
  signal?.throwIfAborted();
  if (failure) throw new CommandError(failure, output);
  return output;
}

interface Socket {
  on(event: "close", listener: () => void): Socket;
  terminate(): void;
}
