import * as z from "zod";
import { contains, isRange } from "../base/address-range.js";
import { namespaceSchema } from "./names.js";

/** Where AWS, Google, Azure and Alibaba hand a node's credentials to whoever asks, and the address that does it. */
export const metadataRanges: [range: string, service: string][] = [
  ["169.254.0.0/16", "169.254.169.254/32"],
  ["168.63.129.16/32", "168.63.129.16/32"],
  ["100.100.100.200/32", "100.100.100.200/32"],
  ["fd00:ec2::/32", "fd00:ec2::254/128"],
  ["fd20:ce::254/128", "fd20:ce::254/128"],
];

const allowanceSchema = z
  .strictObject({
    /** All pods of this namespace of the target cluster. */
    namespace: namespaceSchema.optional(),
    /**
     * A range of addresses. The clouds' metadata ranges are taken out of it.
     * @example "192.0.2.0/24"
     */
    cidr: z
      .string()
      .refine(isRange, {
        error: (issue) => `"${String(issue.input)}" is not a range; write one such as 192.0.2.0/24 or 192.0.2.7/32`,
      })
      .optional(),
    /**
     * Only these ports.
     * @default all
     */
    ports: z.array(z.int().min(1).max(65535)).min(1).optional(),
    /**
     * The protocol of `ports`.
     * @default "TCP"
     */
    protocol: z.enum(["TCP", "UDP", "SCTP"]).optional(),
  })
  .superRefine(({ namespace, cidr, ports, protocol }, context) => {
    const complain = (message: string): void => context.addIssue({ code: "custom", message });
    if ((namespace === undefined) === (cidr === undefined)) complain("give either namespace or cidr");
    if (protocol && !ports) complain("protocol needs ports");
    const isMetadata = metadataRanges.some(
      ([range, service]) => cidr && contains(range, cidr) && contains(cidr, service),
    );
    // Some clouds serve DNS at the same address.
    if (isMetadata && !ports?.every((port) => port === 53))
      complain(`${cidr} is the cloud's metadata service, which gives out the node's credentials`);
  });

const isolationSettingsSchema = z.strictObject({
  /**
   * What else the copy's pods may reach.
   * @example [{ namespace: "mail-sandbox" }, { cidr: "192.0.2.0/24", ports: [443] }]
   */
  allow: z.array(allowanceSchema).optional(),
  /**
   * Prove with probe pods that the cluster enforces the fence, before any workload starts.
   * @default true
   */
  verify: z.boolean().optional(),
});

/** What a fenced copy may reach besides its own pods and DNS. */
export type Isolation = z.input<typeof isolationSettingsSchema>;
export type Allowance = z.input<typeof allowanceSchema>;

/** `true` stands for the default settings, and `false` for no fence. */
export const isolateSchema = z.preprocess(
  (given: boolean | Isolation | undefined) => (given === true ? {} : given === false ? undefined : given),
  isolationSettingsSchema.optional(),
);
