import type { VolumeResult } from "../../spec/result.js";
import type { Plan, Step } from "../plan/plan.js";

type Revision = Pick<VolumeResult, "verdict" | "reason">;

export const keptVerdict: Revision = { verdict: "skipped", reason: "its volume holds files, and keeps them" };

/** For a volume of `step` that has not got the data that the plan promised. */
export function reviseVerdict(plan: Plan, step: Step, claim: string, revision: Revision): void {
  const result = plan.volumes.find((one) => one.namespace === step.target.namespace && one.claim === claim);
  if (!result) return;
  Object.assign(result, revision, { moved: false });
  delete result.consistency;
  delete result.overwritten;
}
