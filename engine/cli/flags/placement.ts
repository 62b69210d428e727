import type { Flag } from "./flag.js";
import { fileText, list, pairs } from "./values.js";

export const terminatingTimeoutFlag: Flag = {
  usage: "--terminating-resource-timeout <duration>",
  option: "terminatingResourceTimeout",
  help: "how long to wait for deletions (default: 10m)",
};

export const resourceTimeoutFlags: Flag[] = [
  {
    usage: "--resource-timeout <duration>",
    option: "resourceTimeout",
    help: "how long to retry what is not ready (default: 10m)",
  },
  terminatingTimeoutFlag,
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
    help: "order of resources: those before - go first, those after it last",
  },
  {
    usage: "--namespace-priorities <list>",
    option: "namespacePriorities",
    parse: list,
    help: "namespaces to go first, in this order",
  },
  {
    usage: "--status-include-resources <list>",
    option: "restoreStatus.includedResources",
    parse: list,
    help: "also restore the status of these resources",
  },
  {
    usage: "--status-exclude-resources <list>",
    option: "restoreStatus.excludedResources",
    parse: list,
    help: "do not restore the status of these resources",
  },
  {
    usage: "--allow-external <list>",
    option: "allowExternal",
    parse: list,
    help: "restore these resources even if they use the source's hosts, addresses or cloud resources",
  },
  { usage: "--wait-for-ready[=false]", option: "waitForReady", help: "wait for the workloads to be ready" },
  ...resourceTimeoutFlags,
  { usage: "--dry-run[=false]", help: "show the plan and write nothing" },
  { usage: "--details[=false]", help: "with --dry-run, also list what is skipped" },
];
