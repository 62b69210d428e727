import { Readable } from "node:stream";
import { LifeboatError, messageOf, OptionsError } from "../base/problem.js";
import type { Encryption } from "../spec/encryption.js";

export type Transform = (source: AsyncIterable<Buffer>) => AsyncIterable<Buffer>;

/** Checks the keys now, so that a bad one fails before anything is written. */
export async function encrypter({ recipients = [], passphrase }: Encryption): Promise<Transform> {
  const age = new (await import("age-encryption")).Encrypter();
  if (passphrase) age.setPassphrase(passphrase);
  for (const recipient of recipients) {
    try {
      age.addRecipient(recipient);
    } catch {
      throw new OptionsError(
        `encryption.recipients: ${recipient} is not a valid age key`,
        "Check it for a typing mistake.",
      );
    }
  }
  return async function* (source) {
    yield* fromWeb(await age.encrypt(toWeb(source)));
  };
}

export async function decrypter(what: string, { identities = [], passphrase }: Encryption = {}): Promise<Transform> {
  const remedy = "Give its private key in `encryption.identities` (--identity), or its passphrase.";
  if (identities.length === 0 && !passphrase)
    throw new LifeboatError({ code: "key-missing", message: `${what} is encrypted`, remedy });
  const age = new (await import("age-encryption")).Decrypter();
  if (passphrase) age.addPassphrase(passphrase);
  try {
    for (const identity of identities) age.addIdentity(identity);
  } catch {
    throw new OptionsError("encryption.identities: one is not a valid age key", "Check it for a typing mistake.");
  }
  return async function* (source) {
    try {
      yield* fromWeb(await age.decrypt(toWeb(source)));
    } catch (error) {
      if (error instanceof LifeboatError) throw error;
      if (/no identity matched/.test(messageOf(error))) {
        throw new LifeboatError({ code: "key-wrong", message: `none of the given keys opens ${what}`, remedy });
      }
      throw new LifeboatError({
        code: "backup-damaged",
        message: `${what} cannot be decrypted (${messageOf(error)})`,
        remedy: "Use another backup.",
      });
    }
  };
}

function toWeb(source: AsyncIterable<Buffer>): ReadableStream<Uint8Array> {
  const chunks = source[Symbol.asyncIterator]();
  return new ReadableStream({
    async pull(controller): Promise<void> {
      const next = await chunks.next();
      if (next.done) controller.close();
      else controller.enqueue(next.value);
    },
    cancel: async (): Promise<void> => void (await chunks.return?.()),
  });
}

async function* fromWeb(stream: ReadableStream<Uint8Array>): AsyncGenerator<Buffer> {
  // A copy, since the cipher may use its buffer again.
  for await (const chunk of stream as unknown as AsyncIterable<Uint8Array>) yield Buffer.from(chunk);
}

export async function transformWhole(content: Buffer, transform: Transform): Promise<Buffer> {
  return Buffer.concat((await Readable.from(transform(Readable.from(content))).toArray()) as Buffer[]);
}
