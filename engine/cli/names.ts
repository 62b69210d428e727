// The names that completion offers, from the store and the cluster that the line so far points to.
import { endpoints } from "../kube/api-kind.js";
import { Cluster } from "../kube/cluster.js";
import { storeSchema } from "../spec/store.js";
import { useStore } from "../store/open.js";

export type Subject = "backups" | "namespaces";

/** Someone is waiting with a finger on the key. */
const patienceMs = 3000;

/** None where they cannot be had. */
export async function namesOf(subject: Subject, words: string[]): Promise<string[]> {
  const signal = AbortSignal.timeout(patienceMs);
  const valueOf = (flag: string): string | undefined => {
    const parts = words.flatMap((word) => (word.startsWith(`${flag}=`) ? [flag, word.slice(flag.length + 1)] : word));
    return parts.includes(flag) ? parts[parts.lastIndexOf(flag) + 1]?.replace(/^(["'])(.*)\1$/, "$2") : undefined;
  };
  try {
    if (subject === "backups") {
      const store = storeSchema.parse(valueOf("--store") ?? process.env.LIFEBOAT_STORE);
      // A store's keys may be anything, and the shell gets these.
      return (await useStore(store, { signal }, (opened) => opened.folders("backups/"))).filter((name) =>
        /^\w[\w.-]*$/.test(name),
      );
    }
    const connection = {
      kubeconfig: valueOf("--kubeconfig"),
      context: valueOf("--context") ?? valueOf("--kubecontext"),
    };
    const namespaces = await Cluster.use(connection, signal, (cluster) =>
      cluster.list(endpoints.namespaces, { metadataOnly: true }),
    );
    return namespaces.map(({ metadata }) => metadata.name);
  } catch {
    return [];
  }
}
