import { readTextFile } from "../../base/text-file.js";
import type { Flag } from "./flag.js";
import { each, fileText, list, secretIn } from "./values.js";

const passphraseFlag: Flag = {
  usage: "--passphrase-file <file>",
  option: "encryption.passphrase",
  env: "LIFEBOAT_PASSPHRASE_FILE",
  parse: secretIn("passphrase file"),
  help: "file that holds the backup's passphrase",
};

const keyFiles = (path: string, previous?: string[]): string[] => each(readTextFile(path, "key file"), previous);

export const readingKeyFlags: Flag[] = [
  {
    usage: "--identity <file>",
    option: "encryption.identities",
    env: "LIFEBOAT_IDENTITY",
    parse: keyFiles,
    help: "age key file that opens the backup",
  },
  passphraseFlag,
];

export const recipientFlags: Flag[] = [
  {
    usage: "--recipient <key>",
    option: "encryption.recipients",
    parse: list,
    help: "encrypt to this age public key; may be repeated",
  },
  {
    usage: "--recipients-file <file>",
    option: "encryption.recipients",
    parse: keyFiles,
    help: "encrypt to the keys in this file",
  },
];

export const writingKeyFlags: Flag[] = [
  ...recipientFlags,
  {
    usage: "--identity <file>",
    option: "encryption.identities",
    parse: keyFiles,
    help: "age key file, with which a new cluster reads the volume repositories' password from earlier backups",
  },
  passphraseFlag,
];

export const signingKeyFlag: Flag = {
  usage: "--signing-key <file>",
  option: "signingKey",
  parse: fileText("signing key"),
  help: "sign with this OpenSSH Ed25519 private key",
};

export const trustedSignerFlag: Flag = {
  usage: "--trusted-signer <key>",
  option: "trustedSigners",
  env: "LIFEBOAT_TRUSTED_SIGNER",
  parse: (text: string, previous?: string[]) =>
    each(/(^|\s)(ssh|ecdsa)-\S+\s+AAAA/.test(text) ? text : readTextFile(text, "public key file"), previous),
  help: "accept only backups signed by this public key, or those in this file; may be repeated",
};
