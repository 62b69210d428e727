import { readTextFile } from "../spec/text-file.js";
import { each, fileText, type Flag, integer, list, pairs, secretIn } from "./flags.js";

export const storeFlags: Flag[] = [
  {
    usage: "--store <url>",
    option: "store.url",
    env: "LIFEBOAT_STORE",
    help: "s3://bucket/prefix?region=…&endpoint=…, or a directory",
  },
  { usage: "--store-profile <name>", option: "store.profile", help: "AWS profile for the store" },
  { usage: "--store-role <arn>", option: "store.roleArn", help: "role to assume for the store" },
  { usage: "--store-kms-key <id>", option: "store.kmsKeyId", help: "KMS key for server-side encryption" },
  {
    usage: "--cacert <file>",
    option: "store.caCert",
    parse: fileText("certificate"),
    help: "authority of the store's certificate",
  },
  {
    usage: "--insecure-skip-tls-verify[=false]",
    option: "store.insecureSkipTlsVerify",
    help: "accept any certificate from the store",
  },
];

export const clusterFlags: Flag[] = [
  { usage: "--kubeconfig <file>", option: "kubeconfig", help: "default: KUBECONFIG or ~/.kube/config" },
  { usage: "--context <name>", option: "context", help: "context of the kubeconfig" },
  { usage: "--kubecontext <name>", option: "context", help: "the same, as Velero spells it" },
  { usage: "--timeout <duration>", option: "timeout", help: "limit for the whole run (default: 4h)" },
  { usage: "--concurrency <n>", option: "concurrency", parse: integer, help: "most requests in flight (default: 32)" },
];

export const outputFlag: Flag = { usage: "-o, --output <format>", help: "json, yaml or table (default)" };
export const waitFlag: Flag = { usage: "-w, --wait[=false]", help: "accepted for Velero's sake: commands always wait" };

const passphraseFlag: Flag = {
  usage: "--passphrase-file <file>",
  option: "encryption.passphrase",
  env: "LIFEBOAT_PASSPHRASE_FILE",
  parse: secretIn("passphrase file"),
  help: "file that holds the backup's passphrase",
};

const keyFiles = (path: string, previous?: string[]): string[] => each(readTextFile(path, "key file"), previous);

export const readingKeyFlags: Flag[] = [
  {
    usage: "--identity <file>",
    option: "encryption.identities",
    env: "LIFEBOAT_IDENTITY",
    parse: keyFiles,
    help: "age key file that opens the backup",
  },
  passphraseFlag,
];

export const writingKeyFlags: Flag[] = [
  {
    usage: "--recipient <key>",
    option: "encryption.recipients",
    parse: list,
    help: "encrypt to this age public key; may be repeated",
  },
  {
    usage: "--recipients-file <file>",
    option: "encryption.recipients",
    parse: keyFiles,
    help: "encrypt to the keys in this file",
  },
  {
    usage: "--identity <file>",
    option: "encryption.identities",
    parse: keyFiles,
    help: "lets a new cluster read a repository's password",
  },
  passphraseFlag,
];

export const filterFlags: Flag[] = [
  {
    usage: "--include-namespaces <list>",
    option: "includedNamespaces",
    parse: list,
    help: "names or globs (default: all)",
  },
  {
    usage: "--exclude-namespaces <list>",
    option: "excludedNamespaces",
    parse: list,
    help: "names or globs to leave out",
  },
  {
    usage: "--include-resources <list>",
    option: "includedResources",
    parse: list,
    help: "such as deployments.apps,cm (default: all)",
  },
  { usage: "--exclude-resources <list>", option: "excludedResources", parse: list, help: "resources to leave out" },
  {
    usage: "--include-cluster-resources[=false]",
    option: "includeClusterResources",
    help: "all cluster-scoped objects, or none",
  },
  { usage: "-l, --selector <selector>", option: "labelSelector", help: "only objects with these labels" },
  {
    usage: "--or-selector <selectors>",
    option: "orLabelSelectors",
    parse: (text) => text.split(/\s+or\s+/),
    help: "such as 'app=web or app=db'",
  },
  { usage: "--plugin <module>", option: "plugins", parse: each, help: "module with item actions; may be repeated" },
];

export const recordFlags: Flag[] = [
  { usage: "--labels <k=v,…>", option: "labels", parse: pairs("="), help: "labels of the record" },
  { usage: "--annotations <k=v,…>", option: "annotations", parse: pairs("="), help: "annotations of the record" },
];

export const volumeAccessFlags: Flag[] = [
  {
    usage: "-n, --namespace <name>",
    option: "engineNamespace",
    help: "the engine's namespace, where movers run (default: lifeboat)",
  },
  {
    usage: "--node-agent-config <file>",
    option: "movers",
    parse: fileText("mover settings"),
    help: "mover settings, in Velero's JSON",
  },
  {
    usage: "--repository-password-file <file>",
    option: "repositoryPassword",
    parse: secretIn("password file"),
    help: "your own password for volume repositories",
  },
  { usage: "--ebs-region <region>", option: "ebs.region", help: "where no zone tells the region" },
  { usage: "--ebs-endpoint <url>", option: "ebs.endpoint", help: "EC2 endpoint" },
  { usage: "--ebs-kms-key <id>", option: "ebs.kmsKeyId", help: "KMS key for restored EBS volumes" },
  {
    usage: "--csi-snapshot-timeout <duration>",
    option: "csiSnapshotTimeout",
    help: "to cut a snapshot or start a mover (default: 10m)",
  },
  {
    usage: "--item-operation-timeout <duration>",
    option: "itemOperationTimeout",
    help: "for one volume's data (default: 4h)",
  },
];

export const volumeCaptureFlags: Flag[] = [
  { usage: "--snapshot-volumes[=false]", option: "snapshotVolumes", help: "false leaves out the data of claims" },
  { usage: "--snapshot-move-data[=false]", option: "snapshotMoveData", help: "copy CSI snapshots to the store" },
  {
    usage: "--default-volumes-to-fs-backup[=false]",
    option: "defaultVolumesToFsBackup",
    help: "copy the files of all pod volumes",
  },
  {
    usage: "--resource-policies <file>",
    option: "resourcePolicy",
    parse: fileText("resource policy"),
    help: "Velero's resource policy file",
  },
];

export const waitFlags: Flag[] = [
  {
    usage: "--resource-timeout <duration>",
    option: "resourceTimeout",
    help: "to retry what is not ready (default: 10m)",
  },
  {
    usage: "--terminating-resource-timeout <duration>",
    option: "terminatingResourceTimeout",
    help: "to wait for deletions (default: 10m)",
  },
];

export const placementFlags: Flag[] = [
  {
    usage: "--namespace-mappings <a:b,…>",
    option: "namespaceMapping",
    parse: pairs(":"),
    help: "put namespace a's objects into b",
  },
  {
    usage: "--resource-modifiers <file>",
    option: "resourceModifier",
    parse: fileText("resource modifiers"),
    help: "Velero's resource modifier file",
  },
  {
    usage: "--storage-class-mappings <a:b,…>",
    option: "storageClassMapping",
    parse: pairs(":"),
    help: "use class b in place of a",
  },
  {
    usage: "--image-mappings <a=b,…>",
    option: "imageMapping",
    parse: pairs("="),
    help: "replace a with b in image names",
  },
  {
    usage: "--restore-resource-priorities <list>",
    option: "resourcePriorities",
    parse: list,
    help: "resources to go first, then -, then last",
  },
  { usage: "--wait-for-ready[=false]", option: "waitForReady", help: "wait for the workloads to be ready" },
  ...waitFlags,
  { usage: "--dry-run[=false]", help: "show the plan and write nothing" },
];
