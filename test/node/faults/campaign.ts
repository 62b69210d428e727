// `npm run faults:volumes`
import { runCampaign } from "../../support/campaign.js";
import { connect } from "../../support/kube.js";
import { newSandbox } from "../support/new-sandbox.js";
import { runTrial, trialOf } from "./trial.js";

const kube = await connect();
await runCampaign({
  script: "faults:volumes",
  defaults: { faults: 300, "at-once": 9 },
  trialOf,
  run(trial, { without, isTimeUp }) {
    const sandbox = newSandbox(kube);
    const faults = trial.faults.filter(({ ending }) => ending !== without);
    return runTrial(sandbox, { ...trial, faults }, isTimeUp).finally(sandbox.clear);
  },
});
