// Both ends of a recovery: what an installation says of itself, and what a standby makes of that.
import * as pulumi from "@pulumi/pulumi";
import { unique } from "../../engine/base/collections.js";
import type { Complaint } from "../../engine/base/validation.js";
import { resourcePolicySchema } from "../../engine/spec/policy.js";
import { argumentError } from "../component/arguments.js";
import type { ReplicaOutputs } from "./backup-bucket.js";
import type { EksBackupSpec } from "./eks-backup-args.js";
import { parseArn, storeUrl } from "./names.js";
import { placeOf, reachableStores, type Recovery, type RecoverySpec } from "./recovery.js";

/** An installation, as far as a recovery from it or into it depends on it. */
export interface Installation {
  spec: EksBackupSpec;
  clusterArn: pulumi.Output<string>;
  store: pulumi.Output<string>;
  kmsKeyArn?: pulumi.Output<string>;
  replica?: ReplicaOutputs;
  volumeKeyArns: pulumi.Output<string[]>;
}

export function recoveryOf({ spec, replica, volumeKeyArns, ...known }: Installation): pulumi.Output<Recovery> {
  const recovery = pulumi.output({
    ...known,
    replica: replica && {
      store: pulumi.all([replica.name, spec.prefix, replica.region]).apply((parts) => storeUrl(...parts)),
      kmsKeyArn: replica.kmsKeyArn,
      account: replica.account,
    },
    volumeKeyArns: volumeKeyArns.apply(unique),
    veleroSnapshots: spec.veleroSnapshots,
    schedules: scheduleNamesOf(spec),
    secrets: secretsOf(spec),
  });
  // A stack's output has no place for `undefined`.
  return recovery.apply((value) => JSON.parse(JSON.stringify(value)) as Recovery);
}

function scheduleNamesOf({ schedules }: EksBackupSpec): pulumi.Input<string>[] {
  return Object.entries(schedules).map(([name, { scheduleName }]) => scheduleName ?? name);
}

function secretsOf({ engine }: EksBackupSpec): RecoverySpec["secrets"] {
  return (["encryption", "repositoryPassword"] as const).filter((name) => engine[name] !== undefined);
}

/** The store that a standby restores from. What would keep it from restoring is said now, and not on the day. */
export function sourceStoreOf(
  recoverFrom: pulumi.Output<RecoverySpec>,
  { spec, clusterArn, store }: Installation,
  { subject, resource }: { subject: string; resource: pulumi.Resource },
): pulumi.Output<string> {
  const refuse = (complaint: Complaint): never => {
    throw argumentError(subject, complaint);
  };
  // Apart from the rest, since a preview knows these before it knows the cluster or the bucket.
  const named = pulumi.all([recoverFrom, pulumi.all(scheduleNamesOf(spec))]).apply(([recovery, own]) => {
    const lacking = recovery.secrets.filter((name) => !secretsOf(spec).includes(name)).map((name) => `engine.${name}`);
    if (lacking.length > 0)
      void pulumi.log.warn(
        `${subject}: its server cannot open the source's backups without the source's ${lacking.join(" and ")}.`,
        resource,
      );
    const twin = own.find((name) => recovery.schedules.includes(name));
    const message = `the source has a schedule ${twin} too, and their backups would hide each other; give this one another name`;
    return twin ? refuse({ path: ["schedules"], message }) : recovery;
  });
  const chosen = pulumi.all([named, clusterArn]).apply(([recovery, arn]) => {
    const { account } = parseArn(arn);
    const message = `neither the source's bucket nor a replica is in this cluster's account; give the source a replica: { account: "${account}", … }`;
    return reachableStores(recovery, arn)[0]?.store ?? refuse({ path: ["recoverFrom"], message });
  });
  return pulumi.all([recoverFrom, chosen, store]).apply(([recovery, url, own]) => {
    const pathOf = (one: string): string => {
      const { bucket, prefix } = placeOf({ store: one });
      return `${bucket}/${prefix}`;
    };
    const isShared = [recovery, recovery.replica ?? []].flat().some((one) => pathOf(one.store) === pathOf(own));
    const message =
      "would be the source's own store, in which this engine could then delete; give another, or another bucket";
    return isShared ? refuse({ path: ["prefix"], message }) : url;
  });
}

/** Warns of each schedule whose volume data would stay behind in EBS. */
export function warnOfUnreplicatedData({ schedules }: EksBackupSpec, subject: string, resource: pulumi.Resource): void {
  for (const [name, schedule] of Object.entries(schedules)) {
    const { snapshotVolumes, snapshotMoveData, defaultVolumesToFsBackup, resourcePolicy } = schedule;
    pulumi.output({ snapshotVolumes, snapshotMoveData, defaultVolumesToFsBackup, resourcePolicy }).apply((capture) => {
      if (!keepsSnapshots(capture)) return;
      const message = `the volume data of schedule ${name} stays in EBS snapshots, which the replica does not get: it is lost with the cluster's region or account. Set snapshotMoveData: true on the schedule.`;
      void pulumi.log.warn(`${subject}: ${message}`, resource);
    });
  }
}

function keepsSnapshots(capture: Record<string, unknown>): boolean {
  if (capture.snapshotMoveData) return false;
  for (const { conditions, action } of resourcePolicySchema.safeParse(capture.resourcePolicy).data?.volumePolicies ??
    []) {
    if (action.type === "snapshot") return true;
    if (Object.keys(conditions).length === 0) return false;
  }
  return capture.snapshotVolumes !== false && !capture.defaultVolumesToFsBackup;
}
