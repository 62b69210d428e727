import { readdirSync } from "node:fs";
import { rmdir } from "node:fs/promises";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";

const root = "/sys/fs/cgroup";

/** Removes the control groups of containers that have ended. Unlike mounts, these outlive the namespaces. */
export async function removeCgroups(containerIds: string[]): Promise<void> {
  // Version 2 has one hierarchy, at the root; version 1 has one for each controller.
  const hierarchies = [root, ...readdirSync(root).map((name) => join(root, name))];
  for (const parent of hierarchies.map((hierarchy) => join(hierarchy, "k8s.io"))) {
    await Promise.all(containerIds.map((id) => removeOnceEmpty(join(parent, id))));
    // This stays for as long as another lab has containers in it.
    await rmdir(parent).catch(() => undefined);
  }
}

async function removeOnceEmpty(group: string): Promise<void> {
  for (let attempt = 0; attempt < 20; attempt++) {
    try {
      return await rmdir(group);
    } catch (error) {
      if ((error as NodeJS.ErrnoException).code !== "EBUSY") return;
      await sleep(100);
    }
  }
}
