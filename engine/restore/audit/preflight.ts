import type { Problem } from "../../base/problem.js";
import type { Volume } from "../../kube/builtin-kinds.js";
import type { Plan, Step } from "../plan/plan.js";
import type { Shaped } from "../plan/prepare.js";
import type { Selection } from "../plan/select.js";
import type { TargetKinds } from "../plan/target-kinds.js";
import type { RestoreRun } from "../run.js";
import { checkBackers } from "./backers.js";
import { holdBackBlockers, keepTargetsDefaults } from "./bystanders.js";
import { guardDisks } from "./disks.js";
import { ExternalCheck } from "./external.js";
import { checkClusterScoped } from "./left-out.js";
import { NeedsCheck } from "./needs.js";
import type { Surroundings } from "./surroundings.js";

export interface PreflightFacts {
  target: TargetKinds;
  selection: Selection;
  surroundings: Surroundings;
  liveVolumes: Volume[];
}

/** Sees each object as it is planned, and then holds the whole plan against the target. It writes nothing. */
export class Preflight {
  private readonly needs: NeedsCheck;
  private readonly external: ExternalCheck;
  private readonly caveats = new Map<Step, Problem[]>();

  constructor(
    private readonly run: RestoreRun,
    private readonly plan: Plan,
    private readonly facts: PreflightFacts,
  ) {
    this.needs = new NeedsCheck(run, plan, facts.target.served);
    this.external = new ExternalCheck(run, plan, facts.surroundings);
  }

  /** `json` is the text of the object that is to be written, in parts. */
  note(step: Step, { wanted, saved, references, caveats }: Shaped, json: string[]): void {
    this.needs.note(step, references);
    this.external.note(step, wanted.object, saved, json);
    if (caveats.length > 0) this.caveats.set(step, caveats);
  }

  /** What is held back goes first, since others may need it. */
  async check(): Promise<void> {
    const { run, plan } = this;
    const { target, selection, surroundings, liveVolumes } = this.facts;
    this.external.check();
    guardDisks(run, plan, liveVolumes);
    await holdBackBlockers(run, plan, target.served, surroundings.mayPass);
    await keepTargetsDefaults(run, plan, target.served, surroundings.mayPass);
    await this.needs.check();
    await checkBackers(run, plan, target.served);
    await checkClusterScoped(run, plan, target.served, selection);
    for (const [step, caveats] of this.caveats)
      for (const caveat of step.action === "create" ? caveats : [])
        plan.problems.warn({ ...caveat, object: step.target });
  }
}
