// `npm run faults:volumes`
import { runCampaign } from "../../support/campaign.js";
import { connect } from "../../support/kube.js";
import { newSandbox } from "../support/new-sandbox.js";
import { runTrial, trialOf } from "./trial.js";

const kube = await connect();
await runCampaign({
  script: "faults:volumes",
  defaults: { faults: 300, "at-once": 12 },
  trialOf,
  async run(trial) {
    const sandbox = newSandbox(kube);
    const struck = await runTrial(sandbox, trial).finally(sandbox.clear);
    return struck ? [trial.ending] : [];
  },
});
kube.close();
