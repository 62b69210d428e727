// Removes the scratch namespaces of drills, and never waits long for it: that is the cluster's work, not the backup's.
import { pollUntil } from "../base/concurrency.js";
import { sha256 } from "../base/digest.js";
import type { KubeObject } from "../base/object.js";
import { hasCode, type Problem, problemOf } from "../base/problem.js";
import { deleteClone } from "../clone/clone.js";
import { readRecord, recordNames, writeRecord } from "../clone/record.js";
import { unless } from "../kube/api-error.js";
import { endpoints } from "../kube/api-kind.js";
import { holds } from "../kube/builtin-kinds.js";
import { Cluster } from "../kube/cluster.js";
import type { CloneTargetOptions } from "../spec/clone.js";

type Access = Omit<CloneTargetOptions, "name">;

const patienceMs = 90_000;
const drillName = /^drill-[0-9a-f]{10}$/;
// The owner of a record whose drill has ended, and which any other may remove.
const nobody = "nobody";
// The namespace controller has tried, and says that it cannot finish.
const stuckConditions = ["Discovery", "GroupVersionParsing", "Content"].map(
  (what) => `NamespaceDeletion${what}Failure`,
);

/** Says why the drill's namespaces are still there, if they are. They have been deleted either way. */
export async function removeDrill(access: Access, id: string): Promise<Problem | undefined> {
  const name = `drill-${id}`;
  let problem: Problem | undefined;
  try {
    await Cluster.use(access, undefined, async (cluster) => {
      const isStuck = async (): Promise<boolean> =>
        (await namespacesOf(cluster, name)).some((one) => stuckConditions.some((type) => holds(one, type)));
      await pollUntil(async () => !(problem = await beginRemoval(access, name)) || isStuck(), patienceMs);
      const record = problem && (await readRecord(cluster, name));
      if (record) await writeRecord(cluster, name, { ...record, owner: nobody });
    });
  } catch (error) {
    return problemOf(error, "cleanup-failed");
  }
  return (
    problem && {
      code: "cleanup-slow",
      message: `the drill has ended, but ${problem.message.replace(/^after \S+ these/, "these")}`,
      remedy: "They go by themselves once what holds them is repaired.",
    }
  );
}

/**
 * An id under which nothing is left. It is the same for every drill of a backup, so that the next one removes what a
 * killed one left; unless that cannot go yet.
 */
export async function freeDrillId(access: Access, backup: string): Promise<string> {
  await forgetEndedDrills(access);
  for (let turn = 0; ; turn++) {
    const id = sha256(turn === 0 ? backup : `${backup} ${turn}`).slice(0, 10);
    if ((await removeDrill(access, id))?.code !== "cleanup-slow") return id;
  }
}

/** Those whose clean-up was slow have left their records. */
function forgetEndedDrills(access: Access): Promise<void> {
  return Cluster.use(access, undefined, async (cluster) => {
    for (const name of (await recordNames(cluster)).filter((each) => drillName.test(each))) {
      const hasEnded = (await readRecord(cluster, name))?.owner === nobody;
      if (hasEnded && (await namespacesOf(cluster, name)).length === 0) await beginRemoval(access, name);
    }
  });
}

async function beginRemoval(access: Access, name: string): Promise<Problem | undefined> {
  try {
    await deleteClone({ ...access, name, ignoreNotFound: true, terminatingResourceTimeout: "2s" });
    return undefined;
  } catch (error) {
    if (hasCode(error, "terminating")) return error.problem;
    throw error;
  }
}

async function namespacesOf(cluster: Cluster, name: string): Promise<KubeObject[]> {
  const entries = (await readRecord(cluster, name))?.entries.filter(({ resource }) => resource === "namespaces") ?? [];
  const found = await Promise.all(entries.map((entry) => unless([403], cluster.get(endpoints.namespaces, entry))));
  return found.flatMap((namespace) => namespace ?? []);
}
