import type { Flag } from "./flag.js";
import { each, list } from "./values.js";

export const namespaceFlags: Flag[] = [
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
];

export const filterFlags: Flag[] = [
  ...namespaceFlags,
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
  {
    usage: "--include-objects <list>",
    option: "includedObjects",
    parse: list,
    help: "such as deploy/web,shop/cm/settings, with what they need",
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
