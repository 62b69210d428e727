// Ed25519 keys and detached signatures in OpenSSH's formats: PROTOCOL.key and PROTOCOL.sshsig.
import { createHash, createPrivateKey, createPublicKey, type KeyObject, sign, verify } from "node:crypto";

const keyType = "ssh-ed25519";
const keyMagic = "openssh-key-v1\0";
const signatureMagic = "SSHSIG";
const signatureVersion = Buffer.of(0, 0, 0, 1);

export interface SigningKey {
  /** As in a `.pub` file, without the comment. */
  publicKey: string;
  secret: KeyObject;
}

/** Throws what is wrong with it, and never quotes it. */
export function parseSigningKey(text: string): SigningKey {
  const content = unarmored(text, "OPENSSH PRIVATE KEY");
  if (!content?.toString("latin1").startsWith(keyMagic))
    throw new Error("is not an OpenSSH private key; make one with `ssh-keygen -t ed25519 -N ''`");
  const file = new Wire(content.subarray(keyMagic.length));
  if (file.text() !== "none") throw new Error("has a passphrase; remove it with `ssh-keygen -p -N ''`");
  // How a passphrase would be stretched, and the number of keys.
  file.skipFields(2).take(4);
  const publicBlob = file.field();
  const x = rawKeyOf(publicBlob);
  const secrets = new Wire(file.field().subarray(8)).skipFields(2);
  const d = secrets.field().subarray(0, 32).toString("base64url");
  const secret = createPrivateKey({ format: "jwk", key: { kty: "OKP", crv: "Ed25519", x, d } });
  if (createPublicKey(secret).export({ format: "jwk" }).x !== x) throw new Error("is damaged: its halves do not match");
  return { publicKey: publicKeyText(publicBlob), secret };
}

/** The key in a line of a `.pub` or `allowed_signers` file. Undefined for any other line, or one with options. */
export function publicKeyIn(line: string): string | undefined {
  const base64 = /^(?:[^\s=]+\s+)?ssh-ed25519\s+(AAAAC3NzaC1lZDI1NTE5AAAAI[A-Za-z0-9+/]{43})(\s|$)/.exec(line)?.[1];
  return base64 && !line.startsWith("cert-authority") ? `${keyType} ${base64}` : undefined;
}

/** As `ssh-keygen -l` prints it. */
export function fingerprintOf(publicKey: string): string {
  const hash = createHash("sha256").update(Buffer.from(publicKey.slice(keyType.length + 1), "base64"));
  return `SHA256:${hash.digest("base64").replace(/=+$/, "")}`;
}

/** What `ssh-keygen -Y sign -n PURPOSE` would write. */
export function signDetached(message: Buffer, purpose: string, { publicKey, secret }: SigningKey): string {
  const signature = sign(null, signedData(message, purpose, "sha512"), secret);
  const publicBlob = Buffer.from(publicKey.slice(keyType.length + 1), "base64");
  const body = fields(publicBlob, purpose, "", "sha512", fields(keyType, signature));
  const base64 = Buffer.concat([Buffer.from(signatureMagic), signatureVersion, body]).toString("base64");
  return `-----BEGIN SSH SIGNATURE-----\n${base64.replace(/.{70}(?=.)/g, "$&\n")}\n-----END SSH SIGNATURE-----\n`;
}

/** The public key that signed this message for this purpose. Undefined unless the signature holds. */
export function signerOf(message: Buffer, purpose: string, armored: string): string | undefined {
  try {
    const wire = new Wire(unarmored(armored, "SSH SIGNATURE") ?? Buffer.alloc(0));
    if (wire.take(6).toString() !== signatureMagic || !wire.take(4).equals(signatureVersion)) return undefined;
    const [publicBlob, signedFor, , hash] = [wire.field(), wire.text(), wire.field(), wire.text()];
    const signature = new Wire(wire.field());
    if (signedFor !== purpose || !["sha256", "sha512"].includes(hash) || signature.text() !== keyType) return undefined;
    const key = createPublicKey({ format: "jwk", key: { kty: "OKP", crv: "Ed25519", x: rawKeyOf(publicBlob) } });
    const holds = verify(null, signedData(message, purpose, hash), key, signature.field());
    return holds ? publicKeyText(publicBlob) : undefined;
  } catch {
    return undefined;
  }
}

function signedData(message: Buffer, purpose: string, hash: string): Buffer {
  const digest = createHash(hash).update(message).digest();
  return Buffer.concat([Buffer.from(signatureMagic), fields(purpose, "", hash, digest)]);
}

function rawKeyOf(publicBlob: Buffer): string {
  const wire = new Wire(publicBlob);
  if (wire.text() !== keyType) throw new Error("is not an Ed25519 key; make one with `ssh-keygen -t ed25519 -N ''`");
  return wire.field().toString("base64url");
}

function publicKeyText(publicBlob: Buffer): string {
  return `${keyType} ${publicBlob.toString("base64")}`;
}

function unarmored(text: string, label: string): Buffer | undefined {
  const base64 = new RegExp(`-----BEGIN ${label}-----([^-]*)-----END ${label}-----`).exec(text)?.[1];
  return base64 === undefined ? undefined : Buffer.from(base64, "base64");
}

function fields(...contents: (string | Buffer)[]): Buffer {
  return Buffer.concat(
    contents.flatMap((content) => {
      const length = Buffer.alloc(4);
      length.writeUInt32BE(Buffer.byteLength(content));
      return [length, Buffer.from(content)];
    }),
  );
}

/** Reads fields that each start with their length. */
class Wire {
  constructor(private rest: Buffer) {}

  take(bytes: number): Buffer {
    if (bytes > this.rest.length) throw new Error("is cut short");
    const taken = this.rest.subarray(0, bytes);
    this.rest = this.rest.subarray(bytes);
    return taken;
  }

  field(): Buffer {
    return this.take(this.take(4).readUInt32BE());
  }

  text(): string {
    return this.field().toString();
  }

  skipFields(count: number): this {
    for (let skipped = 0; skipped < count; skipped++) this.field();
    return this;
  }
}
