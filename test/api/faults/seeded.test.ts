import { afterAll, beforeAll, describe, expect, test, vi } from "vitest";
import { connect } from "../../support/kube.js";
import { makeSource } from "./operations.js";
import { runTrial, stallMs } from "./trial.js";

vi.setConfig({ maxConcurrency: 10 });
let kube, source;
beforeAll(async () => {
  vi.stubEnv("LIFEBOAT_STORE_STALL_MS", stallMs);
  source = await makeSource((kube = await connect()));
});
afterAll(() => {
  vi.unstubAllEnvs();
  kube.close();
});

describe.concurrent("under seeded faults", () => {
  test.each([
    [1, "clone"],
    [2, "backup"],
    [3, "restore"],
    [4, "delete"],
    [5, "prune"],
    [6, "server"],
  ])("that pass (seed %i), a %s completes at its first attempt", async (seed, operation) => {
    expect(await runTrial(kube, source, { seed, operation })).not.toEqual([]);
  });

  test.each(
    [
      ["clone", "SIGKILL", 20],
      ["clone", "SIGINT", 14],
      ["backup", "SIGKILL", 10],
      ["backup", "SIGKILL", 18],
      ["backup", "SIGINT", 12],
      ["backup", "S3 full", 11],
      ["restore", "SIGKILL", 30],
      ["restore", "SIGINT", 20],
      ["delete", "SIGKILL", 22],
      ["delete", "SIGINT", 28],
      ["prune", "SIGKILL", 26],
      ["prune", "SIGINT", 24],
    ].map(([operation, ending, moment], index) => ({ seed: 100 + index, operation, ending, moment, rate: 0 })),
  )("a $operation that meets $ending at request $moment is finished by running it again", async (trial) => {
    expect(await runTrial(kube, source, trial)).toEqual([trial.ending]);
  });
});
