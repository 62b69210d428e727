import { mkdirSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { scratchFolder } from "../../support/runs.js";

/** The folder of a chart with one template. */
export function chart(template) {
  const folder = scratchFolder();
  mkdirSync(join(folder, "templates"));
  writeFileSync(join(folder, "Chart.yaml"), "apiVersion: v2\nname: shop\nversion: 1.0.0\n");
  writeFileSync(join(folder, "templates/all.yaml"), template);
  return folder;
}
