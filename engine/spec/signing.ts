import * as z from "zod";
import { messageOf } from "../base/problem.js";
import { parseSigningKey, publicKeyIn } from "../base/ssh-signature.js";
import { unwrappedText } from "../base/yaml-document.js";

function fromFile<T>(read: (text: string) => T): z.ZodType<T, string> {
  return z.string().transform((text, context) => {
    try {
      return read(unwrappedText(text));
    } catch (error) {
      context.addIssue({ code: "custom", message: messageOf(error) });
      return z.NEVER;
    }
  });
}

function publicKeysIn(text: string): string[] {
  const keys = text.split("\n").flatMap((line, index) => {
    if (/^\s*(#|$)/.test(line)) return [];
    const key = publicKeyIn(line.trim());
    if (!key) throw new Error(`line ${index + 1} is not a plain OpenSSH public key (ssh-ed25519 AAAA…)`);
    return key;
  });
  if (keys.length === 0) throw new Error("holds no key; give an OpenSSH public key (ssh-ed25519 AAAA…)");
  return keys;
}

export const signingField = {
  /**
   * Signs each backup: the text of an OpenSSH Ed25519 private key without a passphrase.
   * @default backups are not signed
   */
  signingKey: fromFile((text) => (parseSigningKey(text), text)).optional(),
};

export const trustField = {
  /**
   * OpenSSH public keys, or the text of files that hold them. A backup that none of them signed is never restored,
   * never the newest, and never a reason to prune another.
   * @default every backup is trusted
   * @example ["ssh-ed25519 AAAA…"]
   */
  trustedSigners: z
    .array(fromFile(publicKeysIn))
    .min(1, { error: "is empty, so no backup would be trusted" })
    .transform((files) => files.flat())
    .optional(),
};
