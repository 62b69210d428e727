import type { Storage } from "@google-cloud/storage";
import type { Agent, IncomingMessage } from "node:http";
import { unlessAborted } from "../../base/concurrency.js";
import { LifeboatError, messageOf } from "../../base/problem.js";
import type { StoreSpecWith } from "../../spec/store.js";
import type { GoogleCredentials } from "../../spec/store-credentials.js";
import type { GoogleLocation } from "../../spec/store-url.js";
import { agentFor, stallMs } from "../agents.js";
import { type ApiRequest, jsonIn, sendRequest } from "../json-api.js";
import type { Sdk } from "../optional-sdks.js";
import { Patience } from "../patience.js";
import { statusOf } from "./error.js";

export type GoogleSpec = StoreSpecWith<GoogleCredentials>;

export interface GoogleRequest extends Pick<ApiRequest, "method" | "headers" | "body" | "signal"> {
  /** Below the endpoint. */
  path: string;
  query?: Record<string, string | number | undefined>;
}

export interface JsonAnswer<T> {
  status: number;
  headers: IncomingMessage["headers"];
  body?: T;
}

/**
 * The SDK finds the credentials, renews their tokens and signs URLs. The requests are ours, since the SDK's own cannot
 * be cancelled, trust no further authority, and wait for ever on a download that breaks off.
 */
export class GoogleClient {
  readonly endpoint: URL;
  /** A token never travels over plain HTTP, which only emulators speak. Nothing then looks for credentials either. */
  readonly isAnonymous: boolean;
  private readonly storage: Storage;
  private readonly agent: Agent;
  private readonly patience = new Patience(statusOf, 5);

  constructor(
    private readonly sdk: Sdk<"google-storage">,
    readonly spec: GoogleSpec,
    readonly location: GoogleLocation,
  ) {
    this.storage = this.newStorage();
    this.endpoint = new URL(this.storage.apiEndpoint.replace(/\/storage\/v1$/, ""));
    this.isAnonymous = this.endpoint.protocol === "http:";
    this.agent = agentFor(this.endpoint.protocol, spec, stallMs());
  }

  get objectsPath(): string {
    return `/storage/v1/b/${this.location.bucket}/o`;
  }

  pathOf(name: string): string {
    return `${this.objectsPath}/${encodeURIComponent(name)}`;
  }

  /** Resolves with the headers, and leaves the body to be read. */
  stream(request: GoogleRequest): Promise<IncomingMessage> {
    return this.patience.send(() => this.sendOnce(request), request.signal);
  }

  json<T>(request: GoogleRequest): Promise<JsonAnswer<T>> {
    return this.patience.send(async () => {
      const answer = await this.sendOnce(request);
      return { status: answer.statusCode ?? 0, headers: answer.headers, body: await jsonIn<T>(answer) };
    }, request.signal);
  }

  async signedUrl(name: string, lifetimeMs: number, serviceAccount?: string): Promise<string> {
    if (this.isAnonymous) return this.urlOf({ path: this.pathOf(name), query: { alt: "media" } }).href;
    const storage = this.newStorage();
    const ownCredentials = storage.authClient.getCredentials.bind(storage.authClient);
    const getCredentials = async (): Promise<object> => {
      const own = await ownCredentials().catch((error: Error) => (serviceAccount ? undefined : Promise.reject(error)));
      return own?.private_key || !serviceAccount ? { ...own } : { client_email: serviceAccount };
    };
    Object.assign(storage.authClient, { getCredentials });
    try {
      const file = storage.bucket(this.location.bucket).file(name);
      return (await file.getSignedUrl({ version: "v4", action: "read", expires: Date.now() + lifetimeMs }))[0];
    } catch (error) {
      const remedy =
        "Give a service account's key; or grant iam.serviceAccounts.signBlob, and name the account in the location's config.serviceAccount.";
      throw new LifeboatError({ code: "store-credentials", message: `cannot sign a URL: ${messageOf(error)}`, remedy });
    }
  }

  close(): void {
    this.agent.destroy();
  }

  private newStorage(): Storage {
    const { endpoint: apiEndpoint, universeDomain } = this.location;
    const credentials = this.spec.credentials && (JSON.parse(this.spec.credentials.keyJson) as object);
    // Objects need no project, and the SDK would ask `gcloud` and the metadata service for one.
    const storage = new this.sdk.Storage({ apiEndpoint, universeDomain, credentials, projectId: "-" });
    // Behind a private endpoint, Google's token service may be out of reach. A key can sign its own tokens.
    if (apiEndpoint) storage.authClient.useJWTAccessWithScope = true;
    return storage;
  }

  private urlOf({ path, query = {} }: Pick<GoogleRequest, "path" | "query">): URL {
    const url = new URL(this.endpoint.href.replace(/\/$/, "") + path);
    for (const [name, value] of Object.entries(query))
      if (value !== undefined) url.searchParams.set(name, String(value));
    return url;
  }

  private async sendOnce(request: GoogleRequest): Promise<IncomingMessage> {
    const url = this.urlOf(request);
    const authorization = this.isAnonymous ? {} : await unlessAborted(this.authorization(url), request.signal);
    return sendRequest({ ...request, url, headers: { ...authorization, ...request.headers }, agent: this.agent });
  }

  private async authorization(url: URL): Promise<Record<string, string>> {
    try {
      return await this.storage.authClient.getRequestHeaders(url.href);
    } catch (error) {
      const remedy =
        "Give `credentials`, set GOOGLE_APPLICATION_CREDENTIALS, run `gcloud auth application-default login`, or give the pod a workload identity.";
      const message = `cannot sign in to Google Cloud: ${messageOf(error)}`;
      // With its code, a connection that broke is tried again like any other.
      throw Object.assign(new LifeboatError({ code: "store-credentials", message, remedy }), {
        code: (error as NodeJS.ErrnoException).code,
      });
    }
  }
}
