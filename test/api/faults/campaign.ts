// `npm run faults`: seeded trials, side by side, until enough faults have struck.
import { parseArgs } from "node:util";
import { forEachConcurrently } from "../../../engine/base/concurrency.js";
import { connect } from "../../support/kube.js";
import { makeSource } from "./operations.js";
import { runTrial, stallMs, trialOf } from "./trial.js";

const number = (fallback) => ({ type: "string", default: String(fallback) });
const { values } = parseArgs({ options: { faults: number(1000), seed: number(1), "at-once": number(12) } });
process.env.LIFEBOAT_STORE_STALL_MS = stallMs;

const started = Date.now();
const kube = await connect();
const source = await makeSource(kube);
const [struck, tried, broken] = [[], [], []];

function* trials() {
  for (let seed = Number(values.seed); struck.length < Number(values.faults) && broken.length < 10; seed++)
    yield trialOf(seed);
}

await forEachConcurrently(trials(), Number(values["at-once"]), async (trial) => {
  tried.push(trial.operation);
  try {
    struck.push(...(await runTrial(kube, source, trial)));
  } catch (error) {
    broken.push(trial.seed);
    console.error(`broken: ${JSON.stringify(trial)}\n${error.stack}`);
  }
});
kube.close();

for (const list of [tried, struck]) {
  for (const name of new Set(list.toSorted()))
    console.log(`${String(list.filter((each) => each === name).length).padStart(6)}  ${name}`);
  console.log();
}
const seconds = Math.round((Date.now() - started) / 1000);
console.log(
  `${struck.length} faults in ${tried.length} trials from seed ${values.seed}, ${seconds} s: ${broken.length} broke a promise`,
);
if (broken.length > 0) console.log(`Repeat one with: npm run faults -- --faults 1 --at-once 1 --seed ${broken[0]}`);
process.exitCode = broken.length > 0 ? 1 : 0;
