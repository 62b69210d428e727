import type * as grpcJs from "@grpc/grpc-js";
import { formatDuration } from "../../engine/base/duration.js";
import { printable } from "../../engine/base/printable.js";
import { LifeboatError } from "../../engine/base/problem.js";
import { type Caller, caller } from "../providers/caller.js";
import { channelOptions, EngineClient, grpc, LogRequest, LogSeverity } from "./protocol.js";

export interface CallOptions {
  /** The resource to which its lines belong. */
  urn?: string;
  isPreview?: boolean;
  /** From `customTimeouts`. Zero is none. */
  timeoutSeconds?: number;
}

/** The calls that are under way: where their lines go, and what ends them early. */
export class Calls {
  private readonly engine: InstanceType<typeof EngineClient>;
  private readonly running = new Map<AbortController, Promise<unknown>>();

  constructor(engineAddress: string) {
    this.engine = new EngineClient(engineAddress, grpc.credentials.createInsecure(), channelOptions);
  }

  async run<T>(options: CallOptions, work: () => Promise<T>): Promise<T> {
    const controller = new AbortController();
    const { timeoutSeconds } = options;
    const timer = timeoutSeconds ? expireAfter(timeoutSeconds * 1000, controller) : undefined;
    const result = this.attend(options, controller.signal, work);
    this.running.set(controller, result);
    try {
      return await result;
    } finally {
      clearTimeout(timer);
      this.running.delete(controller);
    }
  }

  /** Cancels them all, and resolves once they have cleaned up. */
  async cancel(): Promise<void> {
    const reason = new LifeboatError({ code: "cancelled", message: "the run was cancelled" });
    for (const controller of this.running.keys()) controller.abort(reason);
    await Promise.allSettled(this.running.values());
  }

  private async attend<T>(
    { urn = "", isPreview = false }: CallOptions,
    signal: AbortSignal,
    work: () => Promise<T>,
  ): Promise<T> {
    let logged = Promise.resolve();
    let hasBegunRun = false;
    const log = (line: string, isStatus: boolean): void =>
      void (logged = logged.then(() => this.log(urn, line, isStatus)));
    const context: Caller = {
      isPreview,
      say: (line) => log(line, false),
      showStatus: (line) => log(line, true),
      beginRun: () => ((hasBegunRun = true), signal),
    };
    // Until a run begins there is nothing to clean up, so a server that does not answer need not be waited for.
    const abandoned = new Promise<never>((_resolve, reject) =>
      signal.addEventListener("abort", () => hasBegunRun || reject(signal.reason as Error)),
    );
    try {
      return await Promise.race([caller.run(context, work), abandoned]);
    } finally {
      await logged;
    }
  }

  /** Nothing is logged as an error, which would fail the update: a plan's errors, or accepted ones, must not. */
  private log(urn: string, line: string, isStatus: boolean): Promise<void> {
    const severity = /^(warning|error): /.test(line) ? LogSeverity.WARNING : LogSeverity.INFO;
    const message = printable(line.replace(/^warning: /, ""));
    const request = new LogRequest().setUrn(urn).setSeverity(severity).setMessage(message).setEphemeral(isStatus);
    const patience: grpcJs.CallOptions = { deadline: Date.now() + 10_000 };
    // A line that cannot be delivered is no reason to fail a run.
    return new Promise((resolve) => this.engine.log(request, new grpc.Metadata(), patience, () => resolve()));
  }
}

function expireAfter(ms: number, controller: AbortController): NodeJS.Timeout {
  const problem = {
    code: "timed-out",
    message: `it did not end within ${formatDuration(ms)}`,
    remedy: "Raise `customTimeouts`.",
  };
  return setTimeout(() => controller.abort(new LifeboatError(problem)), Math.min(ms, 2 ** 31 - 1));
}
