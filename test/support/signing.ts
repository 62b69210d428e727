import { execFileSync } from "node:child_process";
import { readFileSync } from "node:fs";
import { join } from "node:path";

/** A key pair from stock `ssh-keygen`, in a folder of the caller's. */
export function newSigner(folder, ...flags) {
  const file = join(folder, "id");
  execFileSync("ssh-keygen", ["-q", "-t", "ed25519", "-N", "", "-C", "backups", "-f", file, ...flags]);
  return { file, signingKey: readFileSync(file, "utf8"), publicKey: readFileSync(`${file}.pub`, "utf8") };
}
