import { type Problem, problemOf } from "../../base/problem.js";
import type { SavedVolume } from "../../format/manifest.js";
import { unless } from "../../kube/api-error.js";
import { methodHolding } from "../methods/index.js";
import type { Movers } from "../movers/movers.js";
import { fittingNodes, wherePodRuns } from "../movers/placement.js";
import { objectOf } from "../problems.js";
import { isMounting, type SourceVolume } from "../source-volumes.js";
import { chooseTarget, floats } from "./target.js";

/** What would keep a restore into this very cluster from giving a claim's data back to its pod. */
export async function restoreObstacle(
  movers: Movers,
  source: SourceVolume,
  saved: SavedVolume,
): Promise<Problem | undefined> {
  const { claim, volume, users } = source;
  const method = methodHolding(saved);
  if (!claim || !method || method.fill.makeVolumes) return undefined;
  const about = { code: "volume-hard-to-restore", object: objectOf(source) };
  const classes = await unless([403], movers.storageClasses());
  if (!classes) return undefined;
  try {
    const target = chooseTarget({ claim, saved, savedVolume: volume, inPlace: true }, classes);
    if (!("staticVolume" in target) || !floats(target.staticVolume)) return undefined;
  } catch (error) {
    const { message, remedy } = problemOf(error, "volume-failed");
    return { ...about, message: `its data is saved, but a restore here would fail: ${message}`, remedy };
  }
  const user = users.find(isMounting);
  const nodes = user && fittingNodes(await movers.nodes(), wherePodRuns({ ...user.pod.spec, nodeName: undefined }));
  if (!nodes || nodes.length < 2) return undefined;
  return {
    ...about,
    message: "its files are on one node, and nothing would keep a restored pod there",
    remedy: "Give the pod a nodeSelector, or its hostPath volume a nodeAffinity.",
  };
}
