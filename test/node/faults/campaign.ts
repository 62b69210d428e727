// `npm run faults:volumes`: seeded trials, side by side, until enough faults have struck.
import { parseArgs } from "node:util";
import { forEachConcurrently } from "../../../engine/base/concurrency.js";
import { connect } from "../../support/kube.js";
import { newSandbox } from "../support/new-sandbox.js";
import { runTrial, trialOf } from "./trial.js";

const number = (fallback) => ({ type: "string", default: String(fallback) });
const { values } = parseArgs({ options: { faults: number(300), seed: number(1), "at-once": number(12) } });
const kube = await connect();
const count = { tried: 0, struck: 0, broken: 0 };

function* trials() {
  for (let seed = Number(values.seed); count.struck < Number(values.faults) && count.broken < 10; seed++)
    yield trialOf(seed);
}

await forEachConcurrently(trials(), Number(values["at-once"]), async (trial) => {
  const sandbox = newSandbox(kube);
  const outcome = await runTrial(sandbox, trial).then(
    (struck) => (struck ? "struck" : "missed"),
    (error) => (console.error(error), "broken"),
  );
  count.tried++;
  if (outcome in count) count[outcome]++;
  console.log(`${outcome}: ${JSON.stringify(trial)}`);
  await sandbox.clear();
});
kube.close();
console.log(
  `${count.struck} faults in ${count.tried} trials from seed ${values.seed}: ${count.broken} broke a promise`,
);
process.exitCode = count.broken > 0 ? 1 : 0;
