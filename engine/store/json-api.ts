// Requests to a cloud's JSON API, for which the caller brings the credentials.
import http, { type Agent, type IncomingMessage, type OutgoingHttpHeaders } from "node:http";
import https from "node:https";
import { text } from "node:stream/consumers";

export interface ApiRequest {
  method: string;
  url: URL;
  headers?: OutgoingHttpHeaders;
  body?: Buffer;
  agent: Agent;
  signal?: AbortSignal;
}

/** An answer of 400 or more. `name` is the service's reason. */
export class Refusal extends Error {
  constructor(
    readonly status: number,
    override readonly name: string,
    message: string,
  ) {
    super(message);
  }
}

interface ErrorBody {
  error?: { code?: unknown; message?: string; errors?: { reason?: string }[] };
}

/** Resolves with the headers, and leaves the body to be read. */
export async function sendRequest({ method, url, headers, body, agent, signal }: ApiRequest): Promise<IncomingMessage> {
  const answer = await new Promise<IncomingMessage>((resolve, reject) => {
    const request = (url.protocol === "http:" ? http : https).request(url, { method, headers, agent, signal }, resolve);
    request.on("error", reject).end(body);
  });
  const { statusCode = 0, statusMessage = "" } = answer;
  if (statusCode < 400) return answer;
  const { code, message = statusMessage, errors } = (await jsonIn<ErrorBody>(answer))?.error ?? {};
  throw new Refusal(statusCode, errors?.[0]?.reason ?? (typeof code === "string" ? code : ""), message);
}

/** Undefined for a body that is no JSON. */
export async function jsonIn<T>(answer: IncomingMessage): Promise<T | undefined> {
  const body = await text(answer);
  try {
    return JSON.parse(body) as T;
  } catch {
    return undefined;
  }
}
