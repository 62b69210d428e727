// Carries snapshots into another store. To copy kopia's own files would carry the source's deletions along too.
import { unique } from "../../base/collections.js";
import { LifeboatError } from "../../base/problem.js";
import { repositoryFolder } from "../../format/layout.js";
import { readWhole, type Store } from "../../store/store.js";
import { volumeFailure } from "../run.js";
import { factsIn, resultsIn } from "./output.js";
import { keeperKey, type Repository } from "./repositories.js";
import { connecting, kopia, quote, script } from "./script.js";

/** Runs a script on this machine or in a mover, and gives what it printed. */
export type KopiaRunner = (repository: Repository, script: string) => Promise<string>;

interface Snapshot {
  id: string;
  source: { userName: string; host: string; path: string };
  startTime: string;
  rootEntry?: { obj: string };
  pins?: string[];
  /** Ours: the sum of its listing, where the root's id cannot tell whether two snapshots are equal. */
  tree?: string;
}

/** Returns the id that each snapshot has in `to`. The caller must be the only one to maintain that repository. */
export async function migrateSnapshots(
  from: Repository,
  to: Store,
  ids: string[],
  run: KopiaRunner,
): Promise<Map<string, string>> {
  const offered = snapshotsIn(await run(from, script(from, "read", ...listing)));
  const wanted = ids.map((id) => {
    const found = offered.find((snapshot) => snapshot.id === id);
    if (!found) throw volumeFailure(`the snapshot ${id} is missing from ${repositoryFolder(from.namespace)}`);
    return found;
  });
  const target = await twinOf(from, to);
  const addTrees = treeReader(run);
  const inTarget = async (...lines: string[]): Promise<Snapshot[]> => {
    const listed = snapshotsIn(await run(target, script(target, "write", ...lines, ...listing)));
    await addTrees(from, inDoubt(wanted, listed));
    await addTrees(target, inDoubt(listed, wanted));
    return listed;
  };

  let held = await inTarget(`watched ${kopia("maintenance", "set", "--owner=me")}`);
  // Kopia takes a volume's newest snapshot, or all of them. A backup may make a newer one meanwhile.
  for (const latestOnly of [true, false]) {
    const missing = wanted.filter((one) => !twinIn(held, one) && (!latestOnly || isLatestIn(offered, one)));
    if (missing.length > 0) held = await inTarget(...migration(from, target, missing, latestOnly));
  }

  for (const one of wanted.filter((each) => !twinIn(held, each))) {
    const stale = held.filter((other) => isOfSameMoment(other, one) && !other.pins?.length);
    held = await inTarget(
      ...deletion(stale),
      ...emptyPredecessor(one),
      ...migration(from, target, [one], isLatestIn(offered, one)),
    );
  }

  // A copy's snapshots are pinned, as are a backup's. Those without a pin only came along.
  const twins = wanted.flatMap((one) => twinIn(held, one) ?? []);
  const unpinned = held.filter((one) => !one.pins?.length && wanted.some((other) => sourceOf(other) === sourceOf(one)));
  const kept = unpinned.filter((one) => twins.includes(one)).map(({ id }) => id);
  const pinning = `watched ${kopia("snapshot", "pin", "--add=velero-pin", "--no-auto-maintenance", ...kept)}`;
  held = await inTarget(
    ...(kept.length > 0 ? [pinning] : []),
    ...deletion(unpinned.filter((one) => !twins.includes(one))),
  );
  return new Map(wanted.map((one) => [one.id, (twinIn(held, one) ?? refuseDifferent(one)).id]));
}

/** With the same keys, the same files get the same ids, which is how a copy is known to be exact. */
async function twinOf(from: Repository, store: Store): Promise<Repository> {
  const folder = repositoryFolder(from.namespace);
  const formatKey = `${folder}kopia.repository`;
  const [original, present] = await Promise.all([readWhole(from.store, formatKey), readWhole(store, formatKey)]);
  if (present && uniqueIdOf(present) !== uniqueIdOf(original)) {
    throw new LifeboatError({
      code: "repository-refused",
      message: `${store.url} has a volume repository ${folder} of its own`,
      remedy: "Copy to another prefix.",
    });
  }
  // The repository exists once the last of these does.
  for (const key of present ? [] : [keeperKey(from.namespace), `${folder}kopia.blobcfg`, formatKey]) {
    const content = await readWhole(from.store, key);
    if (content) await store.overwrite(key, content);
  }
  const variables = Object.entries(await from.store.kopia.environment(false));
  return {
    ...from,
    store,
    environment: Object.fromEntries(variables.map(([name, value]) => [sourcePrefix + name, value])),
  };
}

/** A migration gives each folder the size and newest time of its content, and so a new id. Files keep theirs. */
function inDoubt(snapshots: Snapshot[], others: Snapshot[]): Snapshot[] {
  return snapshots.filter((one) => others.some((other) => isOfSameMoment(one, other) && rootOf(one) !== rootOf(other)));
}

/** Gives snapshots their `tree`, and lists each root once. */
function treeReader(run: KopiaRunner): (repository: Repository, snapshots: Snapshot[]) => Promise<void> {
  const trees = new Map<string, string>();
  return async (repository, snapshots) => {
    const roots = unique(snapshots.map(rootOf)).filter((root) => root && !trees.has(root));
    if (roots.length > 0) {
      const output = await run(repository, script(repository, "read", ...roots.flatMap(summing)));
      for (const root of roots) {
        const sum = /^[0-9a-f]{64}/.exec(factsIn(output, root)[0] ?? "")?.[0];
        if (!sum) throw volumeFailure(`the sum of kopia's folder ${root} was lost`);
        trees.set(root, sum);
      }
    }
    for (const snapshot of snapshots) snapshot.tree = trees.get(rootOf(snapshot));
  };
}

/** Sums every path and mode, and each file's size, time and content id. A folder's time is kept with the attributes. */
function summing(root: string): string[] {
  return [
    `watched ${kopia("ls", "--long", "--recursive", "--no-error-summary", "--disable-file-logging", root)}`,
    `sed -E ${quote("s/^(d[^ ]+) +[0-9]+ [^ ]+ [^ ]+ [^ ]+ [^ ]+ +/\\1 /")} "$WORK/out" >"$WORK/tree"`,
    // Kopia lists a folder in another order each time.
    'sort -o "$WORK/tree" "$WORK/tree"',
    // macOS has only the second.
    `fact ${quote(root)} "$(sha256sum <"$WORK/tree" 2>/dev/null || shasum -a 256 <"$WORK/tree")"`,
  ];
}

function uniqueIdOf(format: Buffer | undefined): string | undefined {
  return /"uniqueID":\s*"([^"]+)"/.exec(String(format))?.[1];
}

const sourcePrefix = "SOURCE_";
const listing = [`watched ${kopia("snapshot", "list", "--all", "--json")}`, "result"];

function migration(from: Repository, target: Repository, snapshots: Snapshot[], latestOnly: boolean): string[] {
  const variables = Object.keys(target.environment ?? {}).map(
    (name) => `${name.slice(sourcePrefix.length)}="$${name}"`,
  );
  // Without its empty flags kopia takes the credentials from these variables, and keeps them for this connection.
  const storage = from.store.kopia
    .storageArguments(repositoryFolder(from.namespace))
    .filter((word) => !word.endsWith("="));
  const own = 'KOPIA_CONFIG_PATH="$WORK/source"';
  const connect = kopia(
    "repository",
    "connect",
    ...storage,
    "--readonly",
    "--content-cache-size-limit-mb=64",
    "--content-cache-size-mb=32",
  );
  const sources = unique(snapshots.map(sourceOf)).map((source) => `--sources=${source}`);
  const migrate = kopia(
    "snapshot",
    "migrate",
    ...sources,
    "--no-policies",
    "--no-auto-maintenance",
    "--disable-file-logging",
    latestOnly && "--latest-only",
  );
  return [
    ...(from.store.kopia.processSetUp ?? []),
    // Two repositories with one id must not share a cache, which the variable would have them do.
    `(export ${variables.join(" ")} ${own} KOPIA_CACHE_DIRECTORY="$WORK/source-cache"`,
    ...connecting(from, connect, "source"),
    ")",
    `watched env -u KOPIA_CACHE_DIRECTORY ${migrate} --source-config="$WORK/source"`,
    // Kopia exits with 0 whatever became of a volume.
    `! grep ${quote("unable to migrate")} "$WORK/err" || exit 1`,
  ];
}

/** Kopia takes a file of the same size and time as in the snapshot before for the same. After this one it reads all. */
function emptyPredecessor(snapshot: Snapshot): string[] {
  const time = new Date(Date.parse(snapshot.startTime) - 1).toISOString().replace(/T(.*)\..*/, " $1 UTC");
  const create = kopia(
    "snapshot",
    "create",
    `--override-source=${sourceOf(snapshot)}`,
    `--start-time=${time}`,
    "--no-auto-maintenance",
  );
  return ['mkdir "$WORK/empty"', `watched ${create} "$WORK/empty"`];
}

function deletion(snapshots: Snapshot[]): string[] {
  const ids = snapshots.map(({ id }) => id);
  return ids.length > 0 ? [`watched ${kopia("snapshot", "delete", "--delete", "--no-auto-maintenance", ...ids)}`] : [];
}

function snapshotsIn(output: string): Snapshot[] {
  const [snapshots] = resultsIn<Snapshot[]>(output);
  if (!snapshots) throw volumeFailure("the list of kopia's snapshots was lost", "Install kopia on this machine.");
  return snapshots;
}

function sourceOf({ source }: Snapshot): string {
  return `${source.userName}@${source.host}:${source.path}`;
}

function isOfSameMoment(a: Snapshot, b: Snapshot): boolean {
  return sourceOf(a) === sourceOf(b) && a.startTime === b.startTime;
}

function twinIn(snapshots: Snapshot[], original: Snapshot): Snapshot | undefined {
  const isEqual = (one: Snapshot): boolean =>
    rootOf(one) === rootOf(original) || (one.tree !== undefined && one.tree === original.tree);
  return snapshots.find((one) => isOfSameMoment(one, original) && isEqual(one));
}

function rootOf({ rootEntry }: Snapshot): string {
  return rootEntry?.obj ?? "";
}

function isLatestIn(snapshots: Snapshot[], one: Snapshot): boolean {
  return !snapshots.some(
    (other) => sourceOf(other) === sourceOf(one) && Date.parse(other.startTime) > Date.parse(one.startTime),
  );
}

function refuseDifferent({ source }: Snapshot): never {
  throw volumeFailure(
    `the copy of ${source.path} differs from its original`,
    "Check the original with `backup verify --read-data`.",
  );
}
