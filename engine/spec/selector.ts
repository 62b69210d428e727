import * as z from "zod";
import { own } from "../base/object.js";
import { orText } from "../base/validation.js";
import { labelKeySchema, labelsSchema, labelValueSchema } from "./names.js";

const requirementSchema = z
  .strictObject({
    /** The label's key. */
    key: labelKeySchema,
    /** How the label relates to `values`. */
    operator: z.enum(["In", "NotIn", "Exists", "DoesNotExist"]),
    /** Needed for `In` and `NotIn`, and not allowed otherwise. */
    values: z.array(labelValueSchema).optional(),
  })
  .refine(({ operator, values }) => operator.endsWith("In") === Boolean(values?.length), {
    path: ["values"],
    error: "In and NotIn need values; Exists and DoesNotExist take none",
  });

const typedSelectorSchema = z.strictObject({
  /** Labels that must all have these values. */
  matchLabels: labelsSchema.optional(),
  /** Requirements that must all hold. */
  matchExpressions: z.array(requirementSchema).optional(),
});

/** A Kubernetes label selector. Wherever one is taken, so is kubectl's text: `app=web,tier in (a,b)`. */
export type LabelSelector = z.input<typeof typedSelectorSchema>;
type Requirement = z.output<typeof requirementSchema>;

export const selectorSchema = orText(typedSelectorSchema, parseSelector);

/** Reads kubectl's syntax: `app=web,tier in (a,b),!legacy`. */
function parseSelector(text: string): LabelSelector {
  const terms = text.split(/,(?![^()]*\))/).map((term) => term.trim());
  const matchLabels: Record<string, string> = {};
  const matchExpressions: Requirement[] = [];
  for (const term of text.trim() === "" ? [] : terms) {
    const [, key, value] = /^([^\s!=]+)\s*==?\s*([^\s=]*)$/.exec(term) ?? [];
    if (key && !Object.hasOwn(matchLabels, key)) matchLabels[key] = value ?? "";
    else matchExpressions.push(key ? { key, operator: "In", values: [value ?? ""] } : parseRequirement(term));
  }
  return {
    ...(Object.keys(matchLabels).length > 0 && { matchLabels }),
    ...(matchExpressions.length > 0 && { matchExpressions }),
  };
}

function parseRequirement(term: string): Requirement {
  const [, unequalKey, value = ""] = /^([^\s!=]+)\s*!=\s*(\S*)$/.exec(term) ?? [];
  if (unequalKey) return { key: unequalKey, operator: "NotIn", values: [value] };
  const [, setKey, operator, members = ""] = /^(\S+)\s+(in|notin)\s*\(([^()]*)\)$/.exec(term) ?? [];
  if (setKey) {
    return {
      key: setKey,
      operator: operator === "in" ? "In" : "NotIn",
      values: members.split(",").map((v) => v.trim()),
    };
  }
  const [, negation, key] = /^(!?)\s*([^\s!=()]+)$/.exec(term) ?? [];
  if (key) return { key, operator: negation ? "DoesNotExist" : "Exists" };
  throw new Error(`cannot read "${term}" as a selector; write one such as app=web,tier in (a,b)`);
}

export function formatSelector(selector: LabelSelector): string {
  const equalities = Object.entries(selector.matchLabels ?? {}).map(([key, value]) => `${key}=${value}`);
  const expressions = (selector.matchExpressions ?? []).map(({ key, operator, values = [] }) => {
    if (operator.endsWith("In")) return `${key} ${operator.toLowerCase()} (${values.join(",")})`;
    return operator === "Exists" ? key : `!${key}`;
  });
  return [...equalities, ...expressions].join(",");
}

export function matchesSelector(selector: LabelSelector | undefined, labels: Record<string, string> = {}): boolean {
  const meets = ({ key, operator, values = [] }: Requirement): boolean => {
    const value = own(labels, key);
    const found = value !== undefined && (!operator.endsWith("In") || values.includes(value));
    return found === (operator === "In" || operator === "Exists");
  };
  return (
    Object.entries(selector?.matchLabels ?? {}).every(([key, value]) => own(labels, key) === value) &&
    (selector?.matchExpressions ?? []).every(meets)
  );
}
