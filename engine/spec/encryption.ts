import * as z from "zod";
import { messageOf } from "../base/problem.js";
import { unwrappedText } from "../base/yaml-document.js";

/** Takes keys one by one or as the text of key files, with their comments. A bad one is never quoted. */
function keyList(pattern: RegExp, expected: string): z.ZodType<string[], string[]> {
  const keyFile = z.string().transform((text, context) => {
    try {
      return keysIn(text, pattern, expected);
    } catch (error) {
      context.addIssue({ code: "custom", message: messageOf(error) });
      return [];
    }
  });
  return z.array(keyFile).transform((files) => files.flat());
}

function keysIn(text: string, pattern: RegExp, expected: string): string[] {
  const lines = unwrappedText(text)
    .split("\n")
    .map((line) => line.replace(/(^|\s)#.*/, "").trim());
  const isKey = (line: string): boolean => !["", "---", "..."].includes(line);
  const bad = lines.findIndex((line) => isKey(line) && !pattern.test(line));
  if (bad >= 0) throw new Error(`line ${bad + 1} is not ${expected}`);
  if (!lines.some(isKey)) throw new Error(`holds no key; give ${expected}`);
  return lines.filter(isKey);
}

export const encryptionSchema = z
  .strictObject({
    /** Public age keys, any of whose private keys can open the backup. Enough for making backups. */
    recipients: keyList(/^age1[a-z0-9]+$/, "an age public key (age1…)").optional(),
    /** Private age keys, or the text of the files that `age-keygen` writes. Needed for reading. */
    identities: keyList(/^AGE-SECRET-KEY-(PQ-)?1[A-Z0-9]+$/, "an age private key (AGE-SECRET-KEY-1…)").optional(),
    /** One secret for both writing and reading, in place of keys. */
    passphrase: z.string().min(1).optional(),
  })
  .refine(({ recipients, passphrase }) => !(recipients?.length && passphrase), {
    error: "age encrypts to recipients or with a passphrase, not both",
  });

/** Keys for age. */
export type EncryptionOptions = z.input<typeof encryptionSchema>;
export type Encryption = z.output<typeof encryptionSchema>;

export function canEncrypt(encryption: Encryption | undefined): boolean {
  return Boolean(encryption?.recipients?.length || encryption?.passphrase);
}

export function canDecrypt(encryption: Encryption | undefined): boolean {
  return Boolean(encryption?.identities?.length || encryption?.passphrase);
}

/** Someone who asks for encryption must never get a plain backup. */
export function checkCanEncrypt({ encryption }: { encryption?: Encryption }, context: z.RefinementCtx): void {
  if (encryption && !canEncrypt(encryption)) {
    context.addIssue({
      code: "custom",
      path: ["encryption"],
      message: "needs recipients or a passphrase to encrypt with",
    });
  }
}
