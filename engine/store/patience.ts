import { setTimeout as sleep } from "node:timers/promises";
import { backoffMs, Outage } from "../base/outage.js";

const passingStatuses = [408, 429, 500, 502, 503, 504];
const brokenConnection = /^(ECONN\w+|EPIPE|ETIMEDOUT|E(HOST|NET)(UNREACH|DOWN)|ENOTFOUND|EAI_AGAIN)$/;

/** Makes the requests to one server outlast its restart. */
export class Patience {
  private readonly outage = new Outage();

  /** `firstAttempts` is how often a server that has never answered is tried. */
  constructor(
    private readonly statusOf: (error: unknown) => number | undefined,
    private readonly firstAttempts = 1,
  ) {}

  async send<T>(request: () => Promise<T>, signal?: AbortSignal): Promise<T> {
    const { outage } = this;
    for (let attempt = 1, failedAt = Infinity; ; attempt++) {
      try {
        const answer = await request();
        outage.answered();
        return answer;
      } catch (error) {
        const status = this.statusOf(error);
        // Even a server that is too busy shows that the address is right.
        if (status) outage.hasAnswered = true;
        const isExpected = outage.hasAnswered || attempt < this.firstAttempts;
        const mayPass = status ? passingStatuses.includes(status) : isExpected && isBroken(error);
        if (status && !mayPass) outage.answered();
        failedAt = Math.min(failedAt, Date.now());
        if (!mayPass || signal?.aborted || !outage.mayPass(failedAt)) throw error;
        await sleep(backoffMs(attempt), undefined, { signal });
      }
    }
  }
}

function isBroken(error: unknown): boolean {
  const { name, code = "" } = error as NodeJS.ErrnoException;
  return name === "TimeoutError" || brokenConnection.test(code);
}
