// The loop of a fault campaign: seeded trials, side by side, until enough faults have struck or the time is up.
import { parseArgs } from "node:util";
import { forEachConcurrently } from "../../engine/base/concurrency.js";

const mostBroken = 10;

/** `run` resolves to the names of the faults that struck, and rejects if a promise was broken. */
export async function runCampaign({ script, defaults, trialOf, run }) {
  const settings = readSettings(defaults);
  const started = Date.now();
  const since = (time) => Math.round((Date.now() - time) / 1000);
  const [struck, tried, broken] = [[], [], []];
  let seed = settings.seed;

  function* trials() {
    while (struck.length < settings.faults && broken.length < mostBroken && since(started) < settings.seconds)
      yield trialOf(seed++);
  }

  await forEachConcurrently(trials(), settings["at-once"], async (trial) => {
    const began = Date.now();
    const outcome = await run(trial).then(
      (faults) => (struck.push(...faults), `${faults.length} struck`),
      (error) => (broken.push(trial.seed), console.error(error), "broken"),
    );
    tried.push(trial.operation);
    console.log(`${outcome} in ${since(began)} s, ${struck.length} so far: ${JSON.stringify(trial)}`);
  });

  [tried, struck].forEach(printCounts);
  console.log(
    `\n${struck.length} faults in ${tried.length} trials from seed ${settings.seed}, ${since(started)} s: ` +
      `${broken.length} broke a promise. The next seed is ${seed}.`,
  );
  if (broken.length > 0)
    console.log(`Repeat one with: npm run ${script} -- --faults 1 --at-once 1 --seed ${broken[0]}`);
  process.exitCode = broken.length > 0 ? 1 : 0;
}

function readSettings(defaults) {
  const fallbacks = Object.entries({ seed: 1, seconds: Infinity, ...defaults });
  const options = fallbacks.map(([name, value]) => [name, { type: "string", default: String(value) }]);
  const { values } = parseArgs({ options: Object.fromEntries(options) });
  for (const [name, value] of Object.entries(values))
    if (!(Number(value) > 0)) throw new Error(`--${name} takes a positive number, not "${value}"`);
  return Object.fromEntries(Object.entries(values).map(([name, value]) => [name, Number(value)]));
}

function printCounts(names) {
  console.log();
  for (const name of new Set(names.toSorted()))
    console.log(`${String(names.filter((each) => each === name).length).padStart(6)}  ${name}`);
}
