// The loop of a fault campaign: seeded trials, side by side, until enough faults have struck or the time is up.
import { parseArgs } from "node:util";
import { forEachConcurrently } from "../../engine/base/concurrency.js";

const mostBroken = 10;

/**
 * Ends the process. `run` gets a trial, `isTimeUp` and the ending to go `without`. It resolves to the names of the
 * faults that struck, and rejects if a promise was broken.
 */
export async function runCampaign({ script, defaults, trialOf, run }) {
  const settings = readSettings(defaults);
  const started = Date.now();
  const since = (time) => Math.round((Date.now() - time) / 1000);
  const [struck, tried, broken] = [[], [], []];
  const isTimeUp = () => since(started) >= settings.seconds;
  let seed = settings.seed;

  function* trials() {
    while (struck.length < settings.faults && broken.length < mostBroken && !isTimeUp()) yield trialOf(seed++);
  }

  await forEachConcurrently(trials(), settings["at-once"], async (trial) => {
    const began = Date.now();
    const outcome = await run(trial, { without: settings.without, isTimeUp }).then(
      (faults) => (struck.push(...faults), `${faults.length} struck`),
      (error) => (broken.push(trial.seed), console.error(`seed ${trial.seed}:`, error), "broken"),
    );
    tried.push(trial.operation);
    console.log(
      `${outcome} in ${since(began)} s, ${struck.length} so far: ${JSON.stringify({ ...trial, faults: undefined })}`,
    );
  });

  [tried, struck].forEach(printCounts);
  console.log(
    `\n${struck.length} faults in ${tried.length} trials from seed ${settings.seed}, ${since(started)} s: ` +
      `${broken.length} broke a promise. The next seed is ${seed}.`,
  );
  if (broken.length > 0)
    console.log(`Repeat one with: npm run ${script} -- --faults 1 --at-once 1 --seed ${broken[0]}`);
  // Node 20 can spin for ever in its own clean-up after a long run.
  process.exit(broken.length > 0 ? 1 : 0);
}

function readSettings(defaults) {
  const fallbacks = Object.entries({ seed: 1, seconds: Infinity, ...defaults });
  const options = fallbacks.map(([name, value]) => [name, { type: "string", default: String(value) }]);
  const { without, ...values } = parseArgs({
    options: { ...Object.fromEntries(options), without: { type: "string" } },
  }).values;
  for (const [name, value] of Object.entries(values))
    if (!(Number(value) > 0)) throw new Error(`--${name} takes a positive number, not "${value}"`);
  return { without, ...Object.fromEntries(Object.entries(values).map(([name, value]) => [name, Number(value)])) };
}

function printCounts(names) {
  console.log();
  for (const name of new Set(names.toSorted()))
    console.log(`${String(names.filter((each) => each === name).length).padStart(6)}  ${name}`);
}
