import { setMaxListeners } from "node:events";
import { setTimeout as sleep } from "node:timers/promises";
import { jsonParts, parseJson } from "../base/json.js";
import { backoffMs, Outage } from "../base/outage.js";
import { LifeboatError, messageOf } from "../base/problem.js";
import type { Connection } from "../spec/connection.js";
import { ApiError } from "./api-error.js";
import { AnswerTooLong, type RawResponse } from "./exchange.js";
import { Throttle } from "./throttle.js";
import { Transport } from "./transport.js";

export interface ApiRequest {
  method?: "GET" | "POST" | "PUT" | "PATCH" | "DELETE";
  path: string;
  query?: Record<string, string | number | undefined>;
  body?: unknown;
  headers?: Record<string, string>;
  /** A longer answer is broken off with `AnswerTooLong`. */
  mostBytes?: number;
  /** Hears the paths of fields that the server did not know, and so did not store. */
  onUnknownFields?: (paths: string[]) => void;
}

// A server that has just started gets this long to say that it is ready.
const startUpMs = 30_000;
// After this long without a request, the server may have restarted unseen. Its refusals are then doubted for as long.
const pauseMs = 15_000;
const firstContactAttempts = 3;
const serverErrorAttempts = 4;
const escapedByGo = ["<", ">", "&", "\u2028", "\u2029"];

interface Shared {
  throttle: Throttle;
  outage: Outage;
  /** Set from a refused connection until the server is ready again. */
  restart?: { answeringSince?: number };
  askedAt?: number;
  doubtedUntil?: number;
}

/** Sends requests to one API server, and repeats those that fail for a passing reason. */
export class ApiClient {
  private constructor(
    readonly transport: Transport,
    private readonly shared: Shared,
    readonly signal?: AbortSignal,
  ) {
    // Every request in flight listens to the signal.
    if (signal) setMaxListeners(0, signal);
  }

  static open(connection: Connection, concurrency: number, signal?: AbortSignal): ApiClient {
    const shared = { throttle: new Throttle(concurrency), outage: new Outage() };
    return new ApiClient(new Transport(connection), shared, signal);
  }

  /** The same connection under another signal: for cleaning up after a cancellation. */
  under(signal: AbortSignal): ApiClient {
    return new ApiClient(this.transport, this.shared, signal);
  }

  async json<T>(request: ApiRequest): Promise<T> {
    return this.send(request, (body) => parseJson<T>(body));
  }

  /** Decodes the body inside the retry loop, since a proxy may cut one short without the socket showing it. */
  async send<T>(request: ApiRequest, decode: (body: Buffer) => T): Promise<T> {
    let failedAt: number | undefined;
    const isPatient = (): boolean => this.shared.outage.mayPass((failedAt ??= Date.now()));
    let serverErrors = 0;
    let refusals = 0;
    let isDoubted = this.mayHaveRestarted();
    for (let attempt = 1; ; attempt++) {
      let response: RawResponse;
      try {
        while (this.shared.restart && (await this.isStarting(this.shared.restart))) await this.pause(3);
        response = await this.shared.throttle.run(() => this.attempt(request));
        if (response.status < 300) {
          if (response.warning) reportUnknownFields(response.warning, request);
          return decode(response.body);
        }
      } catch (error) {
        this.signal?.throwIfAborted();
        if (error instanceof LifeboatError || error instanceof AnswerTooLong) throw error;
        if (!this.worthRepeating(error, attempt, isPatient())) throw this.unreachable(error);
        if ((error as NodeJS.ErrnoException).code === "ECONNREFUSED") this.shared.restart = {};
        await this.pause(attempt);
        continue;
      }
      const { status, retryAfterSeconds, body } = response;
      // The transport has renewed its credentials.
      if (status === 401 && ++refusals < 3) continue;
      if ((status === 403 || status === 404) && isDoubted) {
        isDoubted = false;
        this.shared.restart ??= {};
        continue;
      }
      if ((status === 429 || retryAfterSeconds) && status !== 504 && isPatient())
        await this.pause(attempt, retryAfterSeconds);
      else if (status >= 500 && ++serverErrors < serverErrorAttempts) await this.pause(serverErrors);
      else if (status >= 500 && isPatient() && (await this.isDown())) {
        serverErrors = 0;
        await this.pause(attempt);
      } else throw new ApiError(status, body.toString());
    }
  }

  private async attempt({
    method = "GET",
    path,
    query = {},
    body,
    headers,
    mostBytes,
  }: ApiRequest): Promise<RawResponse> {
    const given = Object.entries(query).filter(([, value]) => value !== undefined);
    const search = new URLSearchParams(given.map(([key, value]): [string, string] => [key, String(value)])).toString();
    const text = body === undefined ? undefined : bytesOf(jsonParts(body).map(escapedAsGoDoes));
    const started = performance.now();
    const response = await this.transport.send({
      method,
      path: search ? `${path}?${search}` : path,
      body: text,
      headers: {
        accept: "application/json",
        ...(text !== undefined && {
          "content-type": "application/json",
          "content-length": `${text.length}`,
        }),
        ...headers,
      },
      mostBytes,
      signal: this.signal,
    });
    if (response.status < 500) this.shared.outage.answered();
    if (response.status === 429) this.shared.throttle.pushedBack();
    else if (response.status < 300)
      this.shared.throttle.answered(
        method === "GET" ? undefined : { kind: pluralIn(path), ms: performance.now() - started },
      );
    return response;
  }

  private mayHaveRestarted(): boolean {
    const { shared } = this;
    const now = Date.now();
    if (now - (shared.askedAt ?? now) > pauseMs) shared.doubtedUntil = now + pauseMs;
    shared.askedAt = now;
    return now < (shared.doubtedUntil ?? 0);
  }

  /** Until it has loaded its roles and CRDs, a server answers 403 and 404 to what it will allow and serve. */
  private async isStarting(restart: NonNullable<Shared["restart"]>): Promise<boolean> {
    const { status } = await this.attempt({ path: "/readyz" });
    if (status !== 200 && status !== 401 && Date.now() - (restart.answeringSince ??= Date.now()) < startUpMs)
      return true;
    if (this.shared.restart === restart) this.shared.restart = undefined;
    Object.assign(this.shared, { doubtedUntil: undefined, askedAt: Date.now() });
    return false;
  }

  /** Tells a restart behind a load balancer, which is worth waiting for, from one broken webhook or aggregated API. */
  private async isDown(): Promise<boolean> {
    if (!this.shared.outage.hasAnswered) return false;
    const answer = await this.attempt({ path: "/version" }).catch(() => undefined);
    return !answer || answer.status >= 500;
  }

  private worthRepeating(error: unknown, attempt: number, patient: boolean): boolean {
    if (this.shared.outage.hasAnswered) return patient || attempt < 3;
    return attempt < firstContactAttempts && (error as NodeJS.ErrnoException).code !== "ETIMEDOUT";
  }

  private pause(attempt: number, seconds?: number): Promise<void> {
    const ms = seconds ? Math.min(seconds, 30) * 1000 : backoffMs(attempt);
    return sleep(ms, undefined, { signal: this.signal });
  }

  private unreachable(error: unknown): LifeboatError {
    const message = `cannot reach the cluster at ${this.transport.server}: ${messageOf(error)}`;
    const remedy = "Check that it is running, and that the kubeconfig and context name the right one.";
    return new LifeboatError({ code: "cluster-unreachable", message, remedy }, { cause: error });
  }
}

function reportUnknownFields(warning: string, { onUnknownFields }: ApiRequest): void {
  const paths = [...warning.matchAll(/"unknown field \\"(.*?)\\""/g)].map(([, path = ""]) => path);
  if (paths.length > 0) onUnknownFields?.(paths);
}

function pluralIn(path: string): string {
  return /^\/api(?:s\/[^/]+)?\/[^/]+\/(?:namespaces\/[^/]+\/)?([^/]+)/.exec(path)?.[1] ?? "";
}

function bytesOf(parts: string[]): Buffer {
  const bytes = Buffer.allocUnsafe(parts.reduce((sum, part) => sum + Buffer.byteLength(part), 0));
  parts.reduce((at, part) => at + bytes.write(part, at), 0);
  return bytes;
}

/** The server keeps some fields byte for byte: a ControllerRevision spelled otherwise would restart its StatefulSet. */
function escapedAsGoDoes(json: string): string {
  // A search for one character is many times quicker than a pattern.
  if (!escapedByGo.some((character) => json.includes(character))) return json;
  return json.replace(
    /[<>&\u2028\u2029]/g,
    (character) => `\\u${character.charCodeAt(0).toString(16).padStart(4, "0")}`,
  );
}
