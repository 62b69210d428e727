import type { Agent } from "node:http";
import { agentFor, stallMs, type Trust } from "./agents.js";

export interface AwsTransport {
  connectionTimeout: number;
  socketTimeout: number;
  httpAgent: Agent;
  httpsAgent: Agent;
}

/** The `requestHandler` of every AWS client. Left to itself, the SDK knows no proxy, and may wait for ever in silence. */
export function awsTransport(trust: Trust = {}): AwsTransport {
  return {
    connectionTimeout: 10_000,
    socketTimeout: stallMs(),
    httpAgent: agentFor("http:", trust),
    httpsAgent: agentFor("https:", trust),
  };
}
