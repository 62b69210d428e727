// Rights to EBS snapshots, which only their tags tell apart.
import { autoModeTag, driverSnapshotTag, storeTag } from "../../engine/volumes/methods/ebs/tags.js";
import { parseArn } from "./names.js";
import { allow, type PolicyStatement } from "./policy.js";
import { placeOf, type RecoverySpec, type StorePlace } from "./recovery.js";

type Condition = NonNullable<PolicyStatement["Condition"]>;

const restoring = ["ec2:CreateVolume", "ec2:CopySnapshot"];
const takenByVelero = {
  Null: { "aws:ResourceTag/velero.io/backup": "false", [`aws:ResourceTag/${storeTag}`]: "true" },
};
// A driver that was told no cluster's name, as Helm installs it, gives its snapshots neither tag.
const takenByNamelessDriver = {
  Null: {
    [`aws:ResourceTag/${driverSnapshotTag}`]: "false",
    "aws:ResourceTag/Name": "true",
    [`aws:ResourceTag/${autoModeTag}`]: "true",
  },
};

function storeMark(kind: "Request" | "Resource", { bucket, prefix }: StorePlace): Condition {
  return {
    StringEquals: { [`aws:${kind}Tag/${storeTag}`]: `s3://${bucket}/${prefix}`.replace(/\/$/, "").slice(0, 256) },
  };
}

function clusterNameOf(clusterArn: string): string {
  return parseArn(clusterArn).resource.replace("cluster/", "");
}

/** A statement for the snapshots of the add-on's driver in that cluster, and one for those of Auto Mode's. */
function forDriversOf(clusterArn: string, { Sid, ...statement }: PolicyStatement): PolicyStatement[] {
  const name = clusterNameOf(clusterArn);
  return [
    { Sid, ...statement, Condition: { StringEquals: { [`aws:ResourceTag/kubernetes.io/cluster/${name}`]: "owned" } } },
    {
      Sid: `${Sid}InAutoMode`,
      ...statement,
      Condition: { StringEquals: { [`aws:ResourceTag/${autoModeTag}`]: name } },
    },
  ];
}

/** A snapshot's ARN may leave out the account. */
function snapshotsBeside(clusterArn: string): string[] {
  const { partition, region } = parseArn(clusterArn);
  return [`arn:${partition}:ec2:${region}:*:snapshot/*`];
}

export function ownSnapshotRights(store: StorePlace, veleroSnapshots: boolean, clusterArn: string): PolicyStatement[] {
  const { partition, region, account } = parseArn(clusterArn);
  const volumes = [`arn:${partition}:ec2:${region}:${account}:volume/*`];
  const snapshots = snapshotsBeside(clusterArn);
  // A cluster that takes over from one in another region restores and expires the snapshots there.
  const snapshotsAnywhere = [`arn:${partition}:ec2:*:*:snapshot/*`];
  const use = [...restoring, "ec2:DeleteSnapshot"];
  const [markedAsOurs, ours] = [storeMark("Request", store), storeMark("Resource", store)];
  // Tagging at any other time would let the engine make anything its own.
  const whileCreating = { StringEquals: { "ec2:CreateAction": ["CreateSnapshot", "CopySnapshot", "CreateVolume"] } };
  return [
    // EC2 cannot narrow these to resources.
    allow("Describe", ["ec2:DescribeVolumes", "ec2:DescribeSnapshots"], ["*"]),
    allow("SnapshotVolumes", ["ec2:CreateSnapshot"], volumes),
    allow("CreateOwnSnapshots", ["ec2:CreateSnapshot", "ec2:CopySnapshot"], snapshots, markedAsOurs),
    allow("CreateOwnVolumes", ["ec2:CreateVolume"], volumes, markedAsOurs),
    allow("TagWhileCreating", ["ec2:CreateTags"], [...volumes, ...snapshots], whileCreating),
    allow("UseOwnSnapshots", use, snapshotsAnywhere, ours),
    allow("DeleteOwnVolumes", ["ec2:DeleteVolume"], volumes, ours),
    // For a cluster that has changed from the one driver to the other.
    ...forDriversOf(clusterArn, allow("RestoreOwnCsi", ["ec2:CreateVolume"], snapshots)),
    ...(veleroSnapshots ? [allow("UseVeleroSnapshots", use, snapshotsAnywhere, takenByVelero)] : []),
  ];
}

/** A standby restores and copies its source's snapshots, and deletes none. */
export function sourceSnapshotRights(recovery: RecoverySpec): PolicyStatement[] {
  const snapshots = snapshotsBeside(recovery.clusterArn);
  return [
    allow("RestoreSource", restoring, snapshots, storeMark("Resource", placeOf(recovery))),
    ...forDriversOf(recovery.clusterArn, allow("RestoreSourceCsi", restoring, snapshots)),
    allow("RestoreNamelessCsi", restoring, snapshots, takenByNamelessDriver),
    ...(recovery.veleroSnapshots ? [allow("RestoreSourceVelero", restoring, snapshots, takenByVelero)] : []),
  ];
}

/** AWS's policy lets a driver delete the snapshots of every driver in the account. */
export function sourceSnapshotGuards({ clusterArn }: RecoverySpec, standbyArn: string): PolicyStatement[] {
  // A cluster that is made again under its old name has the tags of the lost one.
  if (clusterArn === standbyArn) return [];
  const Action = ["ec2:DeleteSnapshot", "ec2:DeleteTags"];
  return forDriversOf(clusterArn, { Sid: "KeepSource", Effect: "Deny", Action, Resource: snapshotsBeside(clusterArn) });
}
