#!/usr/bin/env node
import { CommanderError } from "commander";
import { problemOf } from "../base/problem.js";
import { normalized } from "./arguments.js";
import { keepHeapSmall } from "./heap.js";
import { buildProgram } from "./program.js";
import { exitCodes, failureDocument, printFailure } from "./runner.js";
import { refuseVeleroOnly } from "./velero-only.js";

// The AWS SDK otherwise tells every user of Node 20 about its own support schedule.
process.env.AWS_SDK_JS_NODE_VERSION_SUPPORT_WARNING_DISABLED ??= "true";
keepHeapSmall();
// `lifeboat backup logs … | head` is no failure, and a terminal that has gone must not end a run before its thaw.
for (const stream of [process.stdout, process.stderr]) stream.on("error", () => undefined);

const program = buildProgram();
const args = process.argv.slice(2);
try {
  refuseVeleroOnly(program, args);
  await program.parseAsync(normalized(program, args), { from: "user" });
} catch (error) {
  if (error instanceof CommanderError) process.exitCode = error.exitCode === 0 ? exitCodes.Completed : exitCodes.Usage;
  else await printFailure(program, undefined, error);
  // The flags were never parsed, but whoever asked for a document is waiting for one.
  if (process.exitCode && / (-o ?=?|--output[ =])json /.test(` ${args.join(" ")} `)) {
    console.log(JSON.stringify(failureDocument(undefined, problemOf(error, "invalid-options")), null, 2));
  }
}
