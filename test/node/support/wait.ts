import { setTimeout as sleep } from "node:timers/promises";
import { eventually } from "../../support/kube.js";

/** `eventually` for many tests at once: asking often would take the processor from the pods that they wait for. */
export const until = (probe, what = String(probe)) => eventually(async () => (await probe()) || sleep(400), what, 300);
