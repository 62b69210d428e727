import type { ClientRequest, IncomingMessage } from "node:http";
import { pipeline, type Readable } from "node:stream";
import { createGunzip } from "node:zlib";

export interface RawResponse {
  status: number;
  retryAfterSeconds?: number;
  /** The Warning headers, joined. */
  warning?: string;
  body: Buffer;
}

export class AnswerTooLong extends Error {}

// The API server ends its own requests after a minute.
const silenceMs = 70_000;

/** Sends a request's body and reads the whole answer. */
export function exchange(request: ClientRequest, body?: Buffer, mostBytes = Infinity): Promise<RawResponse> {
  return new Promise((resolve, reject) => {
    // Takes over from the request's `timeout` once the socket is connected.
    request.setTimeout(silenceMs);
    request.on("timeout", () => request.destroy(Object.assign(new Error("no answer in time"), { code: "ETIMEDOUT" })));
    request.on("response", (response) => {
      const { statusCode: status = 0, headers } = response;
      const chunks: Buffer[] = [];
      let bytes = 0;
      const content = contentOf(response).on("error", reject);
      content.on("data", (chunk: Buffer) => {
        chunks.push(chunk);
        if ((bytes += chunk.length) > mostBytes) content.destroy(new AnswerTooLong());
      });
      content.on("end", () => {
        const retryAfterSeconds = Number(headers["retry-after"]) || undefined;
        // Emptied, since the request that holds the list is collected much later than its answer.
        resolve({ status, retryAfterSeconds, warning: headers.warning, body: Buffer.concat(chunks.splice(0)) });
      });
    });
    request.on("error", reject).end(body);
  });
}

function contentOf(response: IncomingMessage): Readable {
  if (response.headers["content-encoding"] !== "gzip") return response;
  return pipeline(response, createGunzip({ chunkSize: 128 << 10 }), () => undefined);
}
