import { LifeboatError } from "../base/problem.js";
import { fingerprintOf, parseSigningKey, signDetached, signerOf } from "../base/ssh-signature.js";
import type { Store } from "../store/store.js";
import type { StoredKey } from "../store/stored-key.js";
import { readRecords } from "./record-index.js";
import type { StoredBackup } from "./stored-backup.js";

/** For `ssh-keygen -n`. It keeps a signature that the same key made of something else from passing for a backup's. */
const purpose = "lifeboat";

export function signManifest(stored: Buffer, signingKey: string): Buffer {
  return Buffer.from(signDetached(stored, purpose, parseSigningKey(signingKey)));
}

/** The public key that signed this backup under this name, or why there is none. */
export async function signatureOf(backup: StoredBackup): Promise<{ signer: string } | { flaw: string }> {
  try {
    const signature = await backup.readUnsummed(backup.keys.signature);
    const stored = signature && (await backup.storedManifest());
    if (!stored) return { flaw: "it is not signed" };
    // The very bytes against which every other file is checked, so nothing can be exchanged afterwards.
    const signer = signerOf(stored.content, purpose, signature.toString());
    if (!signer) return { flaw: "its signature does not match its manifest" };
    const { name } = stored.manifest;
    return name === backup.name ? { signer } : { flaw: `it was signed as ${name ?? "a backup without a name"}` };
  } catch (error) {
    const { problem } = error as Partial<LifeboatError>;
    if (problem?.code === "backup-damaged" || problem?.code === "format-too-new") return { flaw: problem.message };
    throw error;
  }
}

/** Why none of these keys vouches for the backup, if so. Without any, every backup is trusted. */
export async function distrustOf(backup: StoredBackup, trustedSigners?: string[]): Promise<string | undefined> {
  if (!trustedSigners) return undefined;
  const found = await signatureOf(backup);
  if ("flaw" in found) return found.flaw;
  if (!trustedSigners.includes(found.signer)) return `it is signed by another key, ${fingerprintOf(found.signer)}`;
  return undefined;
}

/**
 * Tells the trusted backups in a list of the store without a request for each. It believes the index that a signature
 * is still there, so it is only for showing: whatever acts on a backup asks `distrustOf`.
 */
export async function trustInListing(
  store: Store,
  listed: StoredKey[],
  trustedSigners: string[],
): Promise<(backup: StoredBackup) => Promise<boolean>> {
  const signed = listed.filter(({ key }) => /-lifeboat\.json\.gz(\.sig)?$/.test(key));
  const copies = await readRecords(store, "signatures", signed, { updatesIndex: true });
  return async (backup) => {
    if (!copies.has(backup.keys.signature)) return false;
    // A damaged index must not give a backup a bad name.
    return (
      !(await distrustOf(backup.withCopies(copies), trustedSigners)) || !(await distrustOf(backup, trustedSigners))
    );
  };
}

export async function refuseUntrusted(backup: StoredBackup, trustedSigners?: string[]): Promise<void> {
  const distrust = await distrustOf(backup, trustedSigners);
  if (!distrust) return;
  throw new LifeboatError({
    code: "backup-untrusted",
    message: `backup ${backup.name} is not trusted: ${distrust}`,
    remedy: "Use another backup, and find out who wrote this one.",
  });
}
