import { setTimeout as sleep } from "node:timers/promises";
import { messageOf } from "../../base/problem.js";
import { endpoints } from "../../kube/api-kind.js";
import type { Name } from "../../kube/cluster.js";
import type { VolumeRun } from "../run.js";

export const credentialsFolder = "/credentials";
/** The kubelet takes a minute or two to pass a new Secret on. */
const marginMs = 15 * 60_000;
const pauseMs = 20_000;

interface Credentials {
  expiry: Date;
  fetch(): Promise<{ stringData: Record<string, string>; expiry?: Date }>;
}

/** Keeps the temporary credentials in a mover's Secret fresh for as long as `work` takes. */
export async function renewingDuring<T>(
  { cluster, journal }: VolumeRun,
  secret: Name,
  credentials: Credentials,
  work: Promise<T>,
): Promise<T> {
  const ended = new AbortController();
  let { expiry } = credentials;
  const renew = async (): Promise<void> => {
    const fresh = await credentials.fetch();
    await cluster.patch(endpoints.secrets, secret, { stringData: fresh.stringData });
    expiry = fresh.expiry ?? expiry;
  };
  const keepFresh = async (): Promise<never> => {
    for (;;) {
      await sleep(pauseMs, undefined, { signal: ended.signal });
      if (expiry.getTime() - Date.now() < marginMs)
        await renew().catch((error: unknown) =>
          journal.log(`could not renew a mover's credentials yet: ${messageOf(error)}`),
        );
    }
  };
  keepFresh().catch(() => undefined);
  return work.finally(() => ended.abort());
}
