import { describe, expect } from "vitest";
import { runTrial } from "../faults/trial.js";
import { sandboxTests } from "../support/sandbox.js";

const test = sandboxTests();

describe.concurrent("under a fault", () => {
  test.for([
    ["backup", "a CSI snapshot", "SIGKILL", 10],
    ["backup", "files", "mover deleted", 1],
    ["restore", "a CSI snapshot", "SIGKILL", 13],
    ["restore", "a moved snapshot", "SIGKILL", 10],
    ["delete", "a CSI snapshot", "SIGKILL", 9],
  ])(
    "a %s of %s that meets %s at write %i keeps its promises",
    async ([operation, method, ending, moment], { sandbox }) => {
      expect(await runTrial(sandbox, { operation, method, faults: [{ ending, moment }] })).toEqual([ending]);
    },
  );
});
