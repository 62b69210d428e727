// `npm run faults:rollback`
import { runCampaign } from "../../support/campaign.js";
import { connect } from "../../support/kube.js";
import { newSandbox } from "../support/new-sandbox.js";
import { runTrial, trialOf } from "./rollback-trial.js";

const kube = await connect();
await runCampaign({
  script: "faults:rollback",
  defaults: { faults: 60, "at-once": 6 },
  trialOf,
  run(trial) {
    const sandbox = newSandbox(kube);
    return runTrial(sandbox, trial).finally(sandbox.clear);
  },
});
