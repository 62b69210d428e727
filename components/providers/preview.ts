import type * as z from "zod";
import { formatForPrograms, messageOf } from "../../engine/base/problem.js";
import { summarizePlan } from "../../engine/restore/plan/summary.js";
import type { RestorePlan } from "../../engine/spec/result.js";
import { checkInputs } from "./arguments.js";
import { caller } from "./caller.js";
import { hasUnknown, type Inputs } from "./lifecycle.js";
import type { Provider } from "./provider.js";
import { mostProblems, say } from "./reporting.js";

/** Prints, in `pulumi preview`, what the pending runs of one type of resource would do. */
export class Preview<S> {
  private readonly resourceNames = new Set<string>();

  constructor(
    private readonly schema: z.ZodType,
    private readonly makePlan: (inputs: Inputs, state?: S) => Promise<RestorePlan>,
  ) {}

  /** Pulumi does not tell a dynamic provider of a preview. The program does, in an input that must not reach the state. */
  async check(olds: Partial<Inputs>, { previewing, ...inputs }: Inputs): ReturnType<Provider["check"]> {
    if (previewing) this.resourceNames.add(inputs.resourceName);
    const failures = checkInputs(this.schema, inputs);
    // For a resource that exists, only `diff` knows whether a run is pending.
    if (failures.length === 0 && !olds.resourceName) await this.show(inputs);
    return { inputs, failures };
  }

  /** A plan that cannot be made yet is no failure: the update may bring what it lacks. */
  async show(inputs: Inputs, state?: S): Promise<void> {
    if (!caller.getStore()?.isPreview && !this.resourceNames.has(inputs.resourceName)) return;
    if (hasUnknown({ ...inputs, triggers: [] }))
      return say(inputs, "its plan depends on values that are known only during the update");
    try {
      const plan = await this.makePlan(inputs, state);
      say(inputs, `plan${plan.backupName ? ` from backup ${plan.backupName}` : ""}:`);
      for (const line of summarizePlan(plan)) say(inputs, `  ${line}`);
      for (const problem of plan.warnings.slice(0, mostProblems)) say(inputs, `warning: ${formatForPrograms(problem)}`);
      for (const problem of plan.errors.slice(0, mostProblems)) say(inputs, `error: ${formatForPrograms(problem)}`);
    } catch (error) {
      say(inputs, `warning: no plan can be made yet: ${messageOf(error)}`);
    }
  }
}
