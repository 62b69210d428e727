// What goes wrong between the engine and the lab's servers. A seed decides which requests it happens to.
import { createHash } from "node:crypto";
import { kubeRefusal, s3Refusal } from "../../support/proxy.js";

/** A number from 0 up to 1 that depends on nothing but `parts`. */
export const chance = (...parts) => createHash("sha256").update(parts.join(" ")).digest().readUInt32BE() / 2 ** 32;
export const choose = (list, ...parts) => list[Math.floor(chance(...parts) * list.length)];

const reset = ({ response }) => (response.socket.resetAndDestroy(), "handled");
const loseAnswer = async (request) => (await request.forward(), reset(request));

async function cutBody({ forward, response }) {
  const { status, headers, body } = await forward();
  if (body.length < 2) return reset({ response });
  response.writeHead(status, headers).write(body.subarray(0, body.length >> 1), () => response.destroy());
  return "handled";
}

export const clusterFaults = {
  "API 429": () => kubeRefusal(429, "too many requests", { "retry-after": "1" }),
  "API 5xx": ({ path }) => kubeRefusal(choose([500, 502, 503], path), "etcdserver: leader changed"),
  "API reset": reset,
  "API body cut short": cutBody,
  "API answer lost": loseAnswer,
  "API credentials expired": () => kubeRefusal(401, "Unauthorized"),
  "API page token expired": () => kubeRefusal(410, "the provided continue parameter is too old"),
};

export const storeFaults = {
  "S3 throttling": () => s3Refusal(503, "SlowDown"),
  "S3 5xx": () => s3Refusal(500, "InternalError"),
  "S3 reset": reset,
  "S3 body cut short": cutBody,
  "S3 answer lost": loseAnswer,
  "S3 stall": () => "handled",
};

// A fault that passes strikes one request at most twice running. What lasts is an ending's business.
const mostInARow = 2;

/** An interceptor that gives `rate` of the requests one of `faults`, and notes each in `struck`. */
export function passingFaults(faults, seed, rate, struck) {
  const seen = new Map();
  return (request) => {
    const isPaging = request.query.has("continue");
    const key = [request.method, request.path, request.query.get("prefix"), isPaging, nameIn(request)].join();
    const { times = 0, inARow = 0 } = seen.get(key) ?? {};
    const strikes = inARow < mostInARow && chance(seed, key, times) < (isPaging ? rate * 4 : rate);
    // The client asks for /version between attempts, to tell an outage from one broken API.
    if (request.path === "/version") return undefined;
    seen.set(key, { times: times + 1, inARow: strikes ? inARow + 1 : 0 });
    if (!strikes) return undefined;
    const name = choose(
      Object.keys(faults).filter((each) => isPaging || !each.includes("page token")),
      ...[seed, key, times, "which"],
    );
    struck.push(name);
    return faults[name](request);
  };
}

const nameIn = ({ method, body }) => (method === "POST" ? /"name":"([^"]*)"/.exec(body.toString())?.[1] : "");
