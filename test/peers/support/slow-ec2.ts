import { setTimeout as sleep } from "node:timers/promises";
import { startProxy } from "../../support/proxy.js";

const refusal = (status, code, message) => ({
  status,
  headers: { "content-type": "text/xml" },
  body: `<Response><Errors><Error><Code>${code}</Code><Message>${message}</Message></Error></Errors></Response>`,
});

/**
 * Makes moto behave as EC2 does: slow to answer, throttling every seventh call, unaware of what it has just made, and
 * with snapshots that are pending for a while. A test may change `pendingMs` and `throttledUntil`.
 */
export async function slowEc2(moto) {
  const [madeAt, byToken] = [new Map(), new Map()];
  const ec2 = { pendingMs: 3000, throttledUntil: 0, refused: { throttled: 0, unknown: 0 }, actions: [] };
  const isYounger = (id, ms) => Date.now() - (madeAt.get(id) ?? 0) < ms;
  const proxy = await startProxy(moto, async ({ body, forward }) => {
    const call = new URLSearchParams(String(body));
    await sleep(200);
    if (ec2.actions.push(call.get("Action")) % 7 === 0 || Date.now() < ec2.throttledUntil)
      return (ec2.refused.throttled++, refusal(503, "RequestLimitExceeded", "Request limit exceeded."));
    const unknown = [...call].find(
      ([name, id]) => /^(Source)?(Snapshot|Volume)Id/.test(name) && isYounger(id, 2500),
    )?.[1];
    if (unknown) {
      const kind = unknown.startsWith("vol-") ? "Volume" : "Snapshot";
      return (
        ec2.refused.unknown++,
        refusal(400, `Invalid${kind}.NotFound`, `The ${kind.toLowerCase()} '${unknown}' does not exist.`)
      );
    }
    // Moto would make another volume for a request that is repeated.
    const token = call.get("DryRun") ? undefined : call.get("ClientToken");
    const answer = byToken.get(token) ?? (await forward());
    if (token && answer.status === 200) byToken.set(token, answer);
    const made = { CreateVolume: /vol-\w+/, CreateSnapshot: /snap-\w+/, CopySnapshot: /snap-\w+/ }[call.get("Action")];
    const text = String(answer.body);
    const id = answer.status === 200 && made?.exec(text)?.[0];
    if (id && !madeAt.has(id)) madeAt.set(id, Date.now());
    const isPending =
      /Snapshots?$/.test(call.get("Action")) && text.match(/snap-\w+/g)?.some((one) => isYounger(one, ec2.pendingMs));
    return {
      status: answer.status,
      headers: { "content-type": "text/xml" },
      body: isPending ? text.replaceAll(">completed<", ">pending<") : text,
    };
  });
  return Object.assign(ec2, { endpoint: proxy.url, stop: proxy.stop });
}
