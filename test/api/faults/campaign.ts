// `npm run faults`
import { runCampaign } from "../../support/campaign.js";
import { connect } from "../../support/kube.js";
import { makeSource } from "./operations.js";
import { runTrial, stallMs, trialOf } from "./trial.js";

process.env.LIFEBOAT_STORE_STALL_MS = stallMs;
const kube = await connect();
const source = await makeSource(kube);
await runCampaign({
  script: "faults",
  defaults: { faults: 1000, "at-once": 12 },
  trialOf,
  run: (trial, { without }) =>
    runTrial(kube, source, trial.ending === without ? { ...trial, ending: undefined } : trial),
});
