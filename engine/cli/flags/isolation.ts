import { InvalidArgumentError } from "commander";
import type { Allowance } from "../../spec/isolation.js";
import type { Flag } from "./flag.js";
import { list } from "./values.js";

/** Reads `mail`, `mail:25`, `192.0.2.0/24:443` and `2001:db8::/32:53/udp`. */
function allowances(text: string, previous: Allowance[] = []): Allowance[] {
  const parsed = list(text).map((entry): Allowance => {
    const match = /^(?:([a-z\d-]+)|([\da-f.:]+\/\d+))(?::(\d+)(?:\/(tcp|udp|sctp))?)?$/i.exec(entry);
    // A bare number is most likely a second port, after a comma.
    if (!match || /^\d+$/.test(entry))
      throw new InvalidArgumentError(
        "Write each as a namespace or a range, with one optional port: mail,192.0.2.7/32:443.",
      );
    const [, namespace, cidr, port, protocol] = match;
    return {
      namespace,
      cidr,
      ports: port ? [Number(port)] : undefined,
      protocol: protocol?.toUpperCase() as Allowance["protocol"],
    };
  });
  return [...previous, ...parsed];
}

export const fenceFlags: Flag[] = [
  {
    usage: "--allow-egress <list>",
    option: "isolate.allow",
    parse: allowances,
    help: "what else its pods may reach: namespaces and CIDRs, each with an optional :port[/udp]",
  },
  {
    usage: "--verify-isolation[=false]",
    option: "isolate.verify",
    help: "prove the fence with probe pods (default: true)",
  },
];
