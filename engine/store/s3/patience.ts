import type { S3Client } from "@aws-sdk/client-s3";
import { setTimeout as sleep } from "node:timers/promises";
import { backoffMs, Outage } from "../../base/outage.js";
import { statusOf } from "./error.js";

type Send = (command: unknown, options?: { abortSignal?: AbortSignal }) => Promise<unknown>;

const passingStatuses = [408, 429, 500, 502, 503, 504];
const brokenConnection = /^(ECONN\w+|EPIPE|ETIMEDOUT|E(HOST|NET)(UNREACH|DOWN)|ENOTFOUND|EAI_AGAIN)$/;

/** Makes each request outlast a restart of the server. The SDK's own attempts are spent within seconds. */
export function patient(client: S3Client): S3Client {
  const send = client.send.bind(client) as Send;
  const outage = new Outage();
  const sendPatiently: Send = async (command, options) => {
    for (let attempt = 1, failedAt = Infinity; ; attempt++) {
      try {
        const answer = await send(command, options);
        outage.answered();
        return answer;
      } catch (error) {
        const status = statusOf(error);
        const mayPass = status ? passingStatuses.includes(status) : outage.hasAnswered && isBroken(error);
        if (status && !mayPass) outage.answered();
        failedAt = Math.min(failedAt, Date.now());
        if (!mayPass || options?.abortSignal?.aborted || !outage.mayPass(failedAt)) throw error;
        await sleep(backoffMs(attempt), undefined, { signal: options?.abortSignal });
      }
    }
  };
  return Object.assign(client, { send: sendPatiently });
}

function isBroken(error: unknown): boolean {
  const { name, code = "" } = error as NodeJS.ErrnoException;
  return name === "TimeoutError" || brokenConnection.test(code);
}
