import { randomUUID } from "node:crypto";
import { Readable } from "node:stream";
import { groupBy } from "../base/collections.js";
import { forEachConcurrently, pollUntil } from "../base/concurrency.js";
import { milliseconds } from "../base/duration.js";
import type { RunControl } from "../base/journal.js";
import { LifeboatError, listSome, OptionsError, type Problem } from "../base/problem.js";
import { parseSigningKey } from "../base/ssh-signature.js";
import { parseOptions } from "../base/validation.js";
import { requireBackup } from "../format/backup-finder.js";
import { BackupWriter } from "../format/backup-writer.js";
import { gzipText } from "../format/gzip-json.js";
import { Lease } from "../format/lease.js";
import { lockVolumeData } from "../format/locks.js";
import { type FileData, hasData, type Manifest, publicVolume, type SavedVolume } from "../format/manifest.js";
import { holdForReading } from "../format/reading-lease.js";
import { refuseUntrusted } from "../format/signature.js";
import { StoredBackup } from "../format/stored-backup.js";
import { type CopyOptions, copySchema, type CopySpec } from "../spec/catalog.js";
import type { RunResult } from "../spec/result.js";
import { parseStoreUrl } from "../spec/store.js";
import { useStore } from "../store/open.js";
import { readWhole, type Store } from "../store/store.js";
import { damageAmong, lossesAmong, summedKeys } from "./checks.js";
import { resultOf, type StoreSession, withStoreSession } from "./store-session.js";

export interface CopyResult extends RunResult {
  /** The store that now holds the copy. */
  to: string;
  /** An earlier run had made the copy, and this one only checked it. */
  existed: boolean;
}

interface Copying {
  session: StoreSession;
  spec: CopySpec;
  original: StoredBackup;
  manifest: Manifest;
  target: Store;
}

/**
 * Copies a backup with its volume data into another store, where it needs nothing of the first. It exists there only
 * once it has been read back. After a kill, run it again.
 */
export function copyBackup(options: CopyOptions, control: RunControl = {}): Promise<CopyResult> {
  const spec = parseOptions(copySchema, options);
  return withStoreSession(spec, control, (session) =>
    useStore(spec.to, { signal: session.signal, forWriting: true }, async (target) => {
      const original = await requireBackup(session.store, spec.name, spec.trustedSigners);
      const copying = { session, spec, original, target, manifest: await copyableManifest(original, spec) };
      const earlier = await StoredBackup.find(target, spec.name);
      const existed = earlier?.recordSum === original.recordSum;
      await (earlier && existed ? check(copying, earlier) : write(copying));
      const volumes = copying.manifest.volumes.map(publicVolume);
      return { ...resultOf(spec.name, session.journal), volumes, to: target.url, existed };
    }),
  );
}

async function copyableManifest(original: StoredBackup, spec: CopySpec): Promise<Manifest> {
  const refuse = (why: string, remedy: string): LifeboatError =>
    new LifeboatError({ code: "copy-refused", message: `backup ${original.name} cannot be copied: ${why}`, remedy });
  const [from, to] = [spec.store, spec.to].map(({ url }) => parseStoreUrl(url));
  const placeOf = (location: object | undefined): string =>
    JSON.stringify({ ...location, region: 0, forcePathStyle: 0 });
  if (placeOf(from) === placeOf(to)) throw new OptionsError("to: is the store that holds the backup");
  const manifest = await original.manifest();
  if (!manifest)
    throw refuse("it has no sums to check a copy against", "Copy Velero's and Ark's with the store's own tools.");
  // Two backups would share them, and to delete either would destroy the other's data.
  const unmoved = manifest.volumes.filter((volume) => hasData(volume) && !volume.files);
  if (unmoved.length > 0) {
    const claims = listSome(unmoved.map(({ namespace, claim }) => `${namespace}/${claim}`));
    throw refuse(
      `the data of ${claims} is in snapshots, and not in the store`,
      "Back up with snapshotMoveData (--snapshot-move-data).",
    );
  }
  if (to?.type === "directory" && manifest.volumes.some(hasData))
    throw refuse("no mover could read its volume data from a directory", "Copy to a bucket.");
  return manifest;
}

async function write(copying: Copying): Promise<void> {
  const { session, original, manifest, target } = copying;
  const { name, keys, store } = original;
  const signingKey = await keyForCopy(copying);
  const hold = await holdForReading(store, name, `copy-${randomUUID()}`);
  session.journal.note(`copying backup ${name} from ${store.url} to ${target.url}`);
  await BackupWriter.use(target, name, undefined, async (writer) => {
    const unchanged = (await summedKeys(original)).filter((key) => key !== keys.record);
    const naming = manifest.volumes.some(hasData) ? [keys.volumeInfo, keys.podVolumeBackups] : [];
    await forEachConcurrently(
      unchanged.filter((key) => !naming.includes(key)),
      4,
      (key) => writer.writeStream(key, original.stream(key)),
    );
    const newIds = await copyVolumeData(copying);
    const renamed = (text: string): string => [...newIds].reduce((done, [from, to]) => done.replaceAll(from, to), text);
    for (const key of unchanged.filter((each) => naming.includes(each)))
      await writer.writeFile(key, await gzipText(renamed((await original.readText(key)) ?? "")));

    const record = Buffer.concat((await Readable.from(original.stream(keys.record)).toArray()) as Buffer[]);
    const volumes = JSON.parse(renamed(JSON.stringify(manifest.volumes))) as SavedVolume[];
    if (newIds.size > 0) await writer.writeManifest(record, { ...manifest, volumes }, signingKey);
    else await copyManifest(copying);
    await lockVolumeData(target, manifest.encrypted ? keys.encryptedArchive : keys.archive, volumes, session.journal);
    await check(copying, StoredBackup.of(target, name, "velero", record), [keys.record]);
    await writer.publish(record);
  }).finally(() => hold?.release());
}

/** Its snapshots get new ids, so the manifest of a backup with volume data changes, and must be signed again. */
async function keyForCopy({ original, manifest, spec }: Copying): Promise<string | undefined> {
  if (!manifest.volumes.some(hasData) || !(await original.store.info(original.keys.signature))) return undefined;
  if (!spec.signingKey) {
    const message = `backup ${original.name} is signed and has volume data, so its copy must be signed anew`;
    throw new OptionsError(message, "Give `signingKey` (--signing-key).");
  }
  // Otherwise a copy would turn a planted backup into a trusted one.
  await refuseUntrusted(original, spec.trustedSigners ?? [parseSigningKey(spec.signingKey).publicKey]);
  return spec.signingKey;
}

async function copyManifest({ original, target }: Copying): Promise<void> {
  const { manifest, signature } = original.keys;
  await target.create(manifest, (await original.storedManifest())?.content ?? Buffer.alloc(0));
  const signed = await readWhole(original.store, signature);
  if (signed) await target.create(signature, signed);
}

async function copyVolumeData({ session, spec, original, manifest, target }: Copying): Promise<Map<string, string>> {
  const volumeData = session.volumeData(original);
  const newIds = new Map<string, string>();
  const copied = manifest.volumes.flatMap(({ files }) => files ?? []);
  for (const [namespace, ofRepository] of groupBy(copied, ({ repository }) => repository)) {
    const acquire = (): Promise<Lease | undefined> => Lease.acquireOrExplain(target, `repositories/${namespace}`);
    const lease = await pollUntil(acquire, milliseconds(spec.timeout), session.signal);
    const ids = ofRepository.flatMap(snapshotIdsOf);
    for (const [from, to] of await volumeData.copyTo(target, namespace, ids).finally(() => lease?.release()))
      newIds.set(from, to);
  }
  return newIds;
}

/** A volume's files may be in several of kopia's snapshots. */
function snapshotIdsOf(files: FileData): string[] {
  return Object.entries(files).flatMap(([field, id]) => (field.endsWith("Id") && typeof id === "string" ? id : []));
}

/** Reads the copy back, but for the files that are yet to be written. */
async function check({ session, spec }: Copying, copy: StoredBackup, unwritten: string[] = []): Promise<void> {
  await refuseUntrusted(
    copy,
    spec.trustedSigners?.concat(spec.signingKey ? parseSigningKey(spec.signingKey).publicKey : []),
  );
  const volumes = (await copy.manifest())?.volumes.filter(hasData) ?? [];
  const problems: Problem[] = [
    ...(await damageAmong(
      copy,
      (await summedKeys(copy)).filter((key) => !unwritten.includes(key)),
    )),
    ...(await lossesAmong(session, copy, volumes, spec.readData)),
  ];
  const [first] = problems;
  if (!first) return;
  throw new LifeboatError({
    ...first,
    message: `the copy in ${copy.store.url} fails its check: ${first.message}`,
    remedy: unwritten.length > 0 ? "Run this again." : "Delete it there, and run this again.",
  });
}
