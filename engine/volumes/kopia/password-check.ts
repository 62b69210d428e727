import { createDecipheriv, hkdfSync, pbkdf2, scrypt } from "node:crypto";
import { promisify } from "node:util";

interface FormatBlob {
  uniqueID: string;
  keyAlgo: string;
  encryptedBlockFormat: string;
}

/** Says whether a password opens a repository, given its `kopia.repository` file. It takes no mover, and no kopia. */
export async function opensRepository(formatFile: Buffer, password: string): Promise<boolean> {
  const format = JSON.parse(formatFile.toString()) as FormatBlob;
  const salt = Buffer.from(format.uniqueID, "base64");
  const sealed = Buffer.from(format.encryptedBlockFormat, "base64");
  const master = await masterKey(format.keyAlgo, password, salt);
  const derive = (purpose: string): Buffer => Buffer.from(hkdfSync("sha256", master, salt, purpose, 32));
  const decipher = createDecipheriv("aes-256-gcm", derive("AES"), sealed.subarray(0, 12));
  decipher.setAAD(derive("CHECKSUM")).setAuthTag(sealed.subarray(-16)).update(sealed.subarray(12, -16));
  try {
    decipher.final();
    return true;
  } catch {
    return false;
  }
}

function masterKey(algorithm: string, password: string, salt: Buffer): Promise<Buffer> {
  if (algorithm === "pbkdf2-sha256-600000") return promisify(pbkdf2)(password, salt, 600_000, 32, "sha256");
  if (algorithm !== "scrypt-65536-8-1")
    throw new Error(`the repository derives its key by ${algorithm}, which is unknown here`);
  return new Promise((resolve, reject) => {
    scrypt(password, salt, 32, { N: 65536, r: 8, p: 1, maxmem: 128 << 20 }, (error, key) =>
      error ? reject(error) : resolve(key),
    );
  });
}
