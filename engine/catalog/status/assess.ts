// Holds the cluster's namespaces against the backups of one store.
import { lazy, remember } from "../../base/collections.js";
import { hasCode } from "../../base/problem.js";
import { lostFileOf, type StoreContents } from "../../format/backup-finder.js";
import { type ClusterIdentity, isSameCluster } from "../../format/cluster-identity.js";
import type { SavedVolume } from "../../format/manifest.js";
import { marks } from "../../format/marks.js";
import { distrustOf } from "../../format/signature.js";
import { StoredBackup } from "../../format/stored-backup.js";
import { savedVolumesOf } from "../../format/volumes-of-backup.js";
import { methodHolding } from "../../volumes/methods/index.js";
import { drillFolder, type DrillRecord, lastDrill } from "../drill-record.js";
import { type Extent, extentOf } from "./coverage.js";
import type { LiveNamespace } from "./inventory.js";

/** `good`: a Completed backup took all of it. `flawed`: backups took only a part, or did not complete. */
export type DayStatus = "good" | "flawed" | "none" | "unborn";

/** What would be left of one namespace if its cluster died now. */
export interface NamespaceStatus {
  namespace: string;
  createdAt: string;
  /** Why nobody expects a backup of it, if so: it is a clone, say. */
  exempt?: string;
  /** The newest good one: Completed, trusted, of the whole namespace, and with no failed drill. */
  backup?: { name: string; startedAt: string; ageSeconds: number };
  /** Whether all of its claims' data is in the store. Absent if it has no claims. */
  dataOutlivesStorage?: boolean;
  /** Claims of which that backup holds no data. */
  unsavedClaims: string[];
  /** Claims that it holds only as snapshots in the cluster's storage. */
  snapshotOnlyClaims: string[];
  /** Claims whose files it copied while they changed. */
  liveClaims: string[];
  /** The newest drill of any backup that holds it. `readySeconds` is the measured recovery time. */
  lastDrill?: Pick<DrillRecord, "at" | "passed" | "readySeconds"> & { backupName: string };
  /** The last 30 days in UTC, today last. */
  days: DayStatus[];
}

export const daysShown = 30;
export const dayMs = 86_400_000;

/** One of the cluster's backups. What takes a request is asked for once, and only when it is needed. */
interface Candidate {
  backup: StoredBackup;
  extent: (namespace: string) => Extent;
  /** Undefined if it cannot be restored. */
  content: () => Promise<Content | undefined>;
  drill?: () => Promise<DrillRecord | undefined>;
}

interface Content {
  holds: (namespace: string) => boolean;
  volumes: () => Promise<SavedVolume[]>;
}

export interface Assessment {
  contents: StoreContents;
  identity: ClusterIdentity;
  trustedSigners?: string[];
  now: Date;
}

/** Velero's backups do not say which cluster they are of. */
export function backupsOf({ contents, identity }: Pick<Assessment, "contents" | "identity">): StoredBackup[] {
  return contents.backups.filter((backup) => backup.clusterId === undefined || isSameCluster(backup, identity));
}

export async function assess(namespaces: LiveNamespace[], assessment: Assessment): Promise<NamespaceStatus[]> {
  const backups = backupsOf(assessment);
  const drilled = new Set(await backups[0]?.store.folders(drillFolder("").slice(0, -1)));
  const extents = new Map<string, Candidate["extent"]>();
  const candidates = backups.map((backup): Candidate => {
    const { spec, metadata } = backup.record;
    const filters = JSON.stringify([spec, metadata.annotations?.[marks.options], metadata.annotations?.[marks.undoes]]);
    return {
      backup,
      extent: remember(extents, filters, () => extentOf(backup.record)),
      content: lazy(() => contentOf(backup, assessment)),
      drill: drilled.has(backup.name) ? lazy(() => lastDrill(backup)) : undefined,
    };
  });
  const statuses: NamespaceStatus[] = [];
  for (const namespace of namespaces) statuses.push(await statusOf(namespace, candidates, assessment.now));
  return statuses;
}

async function statusOf(live: LiveNamespace, all: Candidate[], now: Date): Promise<NamespaceStatus> {
  const { name, createdAt, claims, exempt } = live;
  const candidates = all.filter(({ extent }) => extent(name));
  const unfit = new Set<Candidate>();
  const good = await newestGood(live, candidates, unfit);
  const volumes = good && claims.length > 0 ? await (await good.content())?.volumes() : [];
  const saved = new Map(
    volumes?.filter((one) => one.namespace === name && methodHolding(one)).map((one) => [one.claim, one]),
  );
  const where = (test: (volume: SavedVolume | undefined) => boolean): string[] =>
    claims.filter((claim) => test(saved.get(claim)));
  const drills = candidates.filter(
    ({ drill, backup }) => drill && (backup.startedAt >= createdAt || backup === good?.backup),
  );
  const drill = await drills[0]?.drill?.();
  return {
    namespace: name,
    createdAt: createdAt.toISOString(),
    exempt,
    backup: good && {
      name: good.backup.name,
      startedAt: good.backup.startedAt.toISOString(),
      ageSeconds: Math.max(0, Math.round((now.getTime() - good.backup.startedAt.getTime()) / 1000)),
    },
    dataOutlivesStorage: claims.length > 0 ? claims.every((claim) => saved.get(claim)?.moved) : undefined,
    unsavedClaims: where((volume) => !volume),
    snapshotOnlyClaims: where((volume) => volume?.moved === false),
    liveClaims: where((volume) => volume?.consistency === "live"),
    lastDrill: drill && {
      backupName: drills[0]?.backup.name ?? "",
      at: drill.at,
      passed: drill.passed,
      readySeconds: drill.readySeconds,
    },
    days: daysOf(
      live,
      candidates.filter((one) => one.backup.startedAt >= createdAt || one === good),
      unfit,
      now,
    ),
  };
}

/** A namespace that was restored is younger than its backups. Of those, only the newest is worth a look. */
async function newestGood(
  { name, createdAt }: LiveNamespace,
  candidates: Candidate[],
  unfit: Set<Candidate>,
): Promise<Candidate | undefined> {
  for (const candidate of candidates.filter(
    ({ backup, extent }) => backup.phase === "Completed" && extent(name) === "whole",
  )) {
    const content = await candidate.content();
    if (!content || (await candidate.drill?.())?.passed === false) unfit.add(candidate);
    else if (content.holds(name)) return candidate;
    else if (candidate.backup.startedAt < createdAt) return undefined;
  }
  return undefined;
}

function daysOf(
  { name, createdAt }: LiveNamespace,
  candidates: Candidate[],
  unfit: Set<Candidate>,
  now: Date,
): DayStatus[] {
  const indexOf = (time: Date): number =>
    Math.floor(time.getTime() / dayMs) - Math.floor(now.getTime() / dayMs) + daysShown - 1;
  const days = Array.from({ length: daysShown }, (_, index): DayStatus =>
    index < indexOf(createdAt) ? "unborn" : "none",
  );
  for (const candidate of candidates) {
    const { backup, extent } = candidate;
    const index = Math.min(indexOf(backup.startedAt), daysShown - 1);
    if (index < 0) break;
    const isGood = backup.phase === "Completed" && extent(name) === "whole" && !unfit.has(candidate);
    if (days[index] !== "good") days[index] = isGood ? "good" : "flawed";
  }
  return days;
}

async function contentOf(backup: StoredBackup, { contents, trustedSigners }: Assessment): Promise<Content | undefined> {
  try {
    if (lostFileOf(backup, contents) || (await distrustOf(backup, trustedSigners))) return undefined;
    // Read anew, so that the list of all backups does not come to hold their manifests.
    const fresh = await StoredBackup.find(backup.store, backup.name);
    const manifest = await fresh?.manifest();
    if (!fresh) return undefined;
    const listed = manifest?.listed
      ? undefined
      : await fresh.readJson<Record<string, string[]>>(fresh.keys.resourceList);
    const named = Object.entries(listed ?? {}).flatMap(([type, names]) =>
      type === "v1/Namespace" ? names : names.flatMap((each) => each.split("/").at(-2) ?? []),
    );
    const held = new Set(manifest?.listed?.namespaces ?? named);
    const volumes = lazy(() => savedVolumesOf(fresh));
    return { holds: (namespace) => held.has(namespace), volumes };
  } catch (error) {
    if (hasCode(error, "backup-damaged", "format-too-new")) return undefined;
    throw error;
  }
}
