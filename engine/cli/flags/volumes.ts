import type { Flag } from "./flag.js";
import { fileText, list, secretIn } from "./values.js";

export const engineNamespaceFlag: Flag = {
  usage: "-n, --namespace <name>",
  option: "engineNamespace",
  help: "where movers run, not a filter (default: lifeboat)",
};

export const repositoryPasswordFlag: Flag = {
  usage: "--repository-password-file <file>",
  option: "repositoryPassword",
  parse: secretIn("password file"),
  help: "your own password for volume repositories",
};

export const volumeKeyFlags: Flag[] = [
  repositoryPasswordFlag,
  { usage: "--ebs-region <region>", option: "ebs.region", help: "region of EBS volumes (default: that of their zone)" },
  { usage: "--ebs-endpoint <url>", option: "ebs.endpoint", help: "EC2 endpoint" },
  {
    usage: "--ebs-cluster-name <name>",
    option: "ebs.clusterName",
    help: "EKS cluster that is to own restored EBS volumes",
  },
  { usage: "--ebs-kms-key <id>", option: "ebs.kmsKeyId", help: "KMS key for restored EBS volumes" },
];

export const volumeAccessFlags: Flag[] = [
  engineNamespaceFlag,
  {
    usage: "--node-agent-config <file>",
    option: "movers",
    parse: fileText("mover settings"),
    help: "mover settings, in Velero's JSON",
  },
  ...volumeKeyFlags,
  {
    usage: "--csi-snapshot-timeout <duration>",
    option: "csiSnapshotTimeout",
    help: "limit to take a snapshot or start a mover (default: 10m)",
  },
  {
    usage: "--item-operation-timeout <duration>",
    option: "itemOperationTimeout",
    help: "limit to copy one volume's data (default: 4h)",
  },
];

export const policyFlag: Flag = {
  usage: "--resource-policies <file>",
  option: "resourcePolicy",
  parse: fileText("resource policy"),
  help: "Velero's resource policy file",
};

export const volumeCaptureFlags: Flag[] = [
  { usage: "--snapshot-volumes[=false]", option: "snapshotVolumes", help: "false leaves out the data of claims" },
  { usage: "--snapshot-move-data[=false]", option: "snapshotMoveData", help: "copy CSI snapshots to the store" },
  {
    usage: "--default-volumes-to-fs-backup[=false]",
    option: "defaultVolumesToFsBackup",
    help: "copy the files of all pod volumes",
  },
  { usage: "--read-all-files[=false]", option: "readAllFiles", help: "also read the files that seem unchanged" },
  policyFlag,
];

export const hooksFlag: Flag = {
  usage: "--hooks <file>",
  option: "hooks",
  isDocument: true,
  parse: fileText("hooks file"),
  help: "YAML of Velero's spec.hooks",
};

/** Goes after `hooksFlag`, to whose value it adds. */
export const hookPresetsFlag: Flag = {
  usage: "--hook-presets <list>",
  option: "hooks.presets",
  parse: list,
  choices: ["postgres", "mysql", "mongodb", "redis"],
  help: "ready-made hooks for these databases",
};
