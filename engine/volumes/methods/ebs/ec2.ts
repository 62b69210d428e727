import { EC2Client } from "@aws-sdk/client-ec2";
import { setTimeout as sleep } from "node:timers/promises";
import { LifeboatError, messageOf } from "../../../base/problem.js";
import type { EbsData } from "../../../format/manifest.js";
import type { VolumeAccess } from "../../../spec/volumes.js";
import { awsCredentials } from "../../../store/aws-credentials.js";
import { awsTransport } from "../../../store/aws-transport.js";
import { volumeFailure } from "../../run.js";
import { regionOfZone } from "./volume-source.js";

/** EC2 may deny for this long that a new resource exists. */
export const consistencyMs = 60_000;

/** Refusals that pass with time, and that the SDK retries too briefly or not at all. */
const busyCodes = [
  "RequestLimitExceeded",
  // A volume takes one snapshot in 15 seconds, and has only a few pending.
  "SnapshotCreationPerVolumeRateExceeded",
  "ConcurrentSnapshotLimitExceeded",
  // A region takes only so many copies at a time.
  "ResourceLimitExceeded",
  "InsufficientVolumeCapacity",
];

const remedies: [code: RegExp, remedy: string][] = [
  [
    /^(UnauthorizedOperation|AuthFailure|AccessDenied)|Credentials|Token/,
    "Check the credentials in `ebs` and their rights.",
  ],
  [/^RequestExpired$/, "Renew the credentials, and check this machine's clock."],
  [/(Limit|Rate)Exceeded$/, "Try again later, or raise the account's EBS quota."],
  [/^(SnapshotLocked|InvalidSnapshot\.InUse)$/, "Wait for its lock to end, or deregister the image that uses it."],
  [/KMS/i, "Check that the key is enabled and in that region; `ebs.kmsKeyId` chooses another."],
];

export function regionFor(access: VolumeAccess, zone: string | undefined): string {
  const region = regionOfZone(zone) ?? access.ebs?.region ?? (process.env.AWS_REGION || process.env.AWS_DEFAULT_REGION);
  if (region) return region;
  throw volumeFailure("its AWS region is unknown", "Set `ebs.region`.");
}

export function snapshotRegion(access: VolumeAccess, ebs: EbsData): string {
  return ebs.region ?? regionFor(access, ebs.zone);
}

export async function withEc2<T>(
  access: VolumeAccess,
  region: string,
  work: (ec2: EC2Client) => Promise<T>,
): Promise<T> {
  const { ebs = {} } = access;
  const ec2 = new EC2Client({
    region,
    endpoint: ebs.endpoint,
    profile: ebs.profile,
    credentials: await awsCredentials(ebs, region),
    maxAttempts: 8,
    requestHandler: awsTransport(),
  });
  try {
    return await work(ec2);
  } catch (error) {
    if (error instanceof LifeboatError) throw error;
    const { name } = error as Error;
    const remedy = remedies.find(([code]) => code.test(name))?.[1];
    throw volumeFailure(`EC2 in ${region} failed: ${name}: ${messageOf(error)}`, remedy);
  } finally {
    ec2.destroy();
  }
}

export async function unlessNotFound<T>(request: Promise<T>): Promise<T | undefined> {
  try {
    return await request;
  } catch (error) {
    if ((error as Error).name.endsWith(".NotFound")) return undefined;
    throw error;
  }
}

export interface Patience {
  timeoutMs: number;
  signal?: AbortSignal;
}

/**
 * Asks until `probe` gives a truthy answer or the time is up, and waits out a busy EC2. The pauses grow long, because
 * the whole account shares one request rate and a snapshot can take hours.
 */
export async function pollEc2<T>(
  probe: () => Promise<T | false | undefined>,
  { timeoutMs, signal }: Patience,
): Promise<T | undefined> {
  const deadline = Date.now() + timeoutMs;
  for (let pause = 200; ; pause = Math.min(pause * 1.5, 15_000)) {
    try {
      const answer = await probe();
      if (answer || Date.now() >= deadline) return answer || undefined;
    } catch (error) {
      if (!busyCodes.includes((error as Error).name) || Date.now() >= deadline) throw error;
    }
    await sleep(Math.max(0, Math.min(pause, deadline - Date.now())), undefined, { signal });
  }
}

/** Sends a request that makes something, again while EC2 is busy or slow to learn, and returns the new thing's id. */
export async function createWhenAdmitted(
  entry: { showsBy?: number },
  create: () => Promise<string | undefined>,
  patience: Patience,
): Promise<string> {
  const knownBy = Date.now() + Math.min(consistencyMs, patience.timeoutMs / 2);
  const attempt = async (): Promise<{ id?: string }> => ({ id: await create() });
  // Its source was described a moment ago.
  const answer = await pollEc2(() => (Date.now() < knownBy ? unlessNotFound(attempt()) : attempt()), patience);
  if (!answer?.id) throw volumeFailure("EC2's answer names nothing that it made", "Check `ebs.endpoint`.");
  entry.showsBy = Date.now() + consistencyMs;
  return answer.id;
}
