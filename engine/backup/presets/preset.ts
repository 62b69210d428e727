import type { Quiescence } from "../../volumes/consistency.js";

/** Ready-made hooks for one database, as scripts for `sh` in its container. */
export interface Preset {
  /** The last parts of the names of images that run it. */
  images: string[];
  /** Goes before each script: how to reach the server, with the credentials in the container's environment. */
  client: string;
  /**
   * Calls `folder` for each folder that holds data, the main one first, and may call `setting` for a value that the
   * hooks need. It calls neither where no server runs. The hooks get the main folder as `$1`, and the value as `$2`.
   */
  locate: string;
  snapshot: PresetHooks;
  files: PresetHooks;
}

export interface PresetHooks {
  pre: string;
  post?: string;
  /** Without one, all the folders must be cut at one moment. */
  effect?: Quiescence["effect"];
  /** `pre` makes a folder of this name in the main one, which is saved in the main one's place. */
  copy?: string;
}

const preamble = `set -eu
folder() { echo "lifeboat-folder: $1"; }
setting() { echo "lifeboat-setting: $1"; }
fail() { echo "lifeboat-complaint: $1"; exit 1; }
secret() { if [ -n "$1" ]; then printf %s "$1"; elif [ -n "$2" ]; then cat "$2"; fi; }`;

export function commandOf(preset: Preset, script: string, ...words: string[]): string[] {
  return ["sh", "-c", [preamble, preset.client, script].join("\n"), "lifeboat-preset", ...words];
}

/** What `locate` found. */
export function locationIn(output: string): { folders: string[]; setting: string } {
  return { folders: said(output, "folder"), setting: said(output, "setting")[0] ?? "" };
}

/** What a preset gave to `fail`, to end a sentence with. Unlike the rest of a hook's output, it holds no secret. */
export function complaintOf(output: string): string {
  return said(output, "complaint")
    .map((complaint) => `: ${complaint}`)
    .join("");
}

function said(output: string, mark: string): string[] {
  return [...output.matchAll(new RegExp(`^lifeboat-${mark}: (.*)$`, "gm"))].map(([, value = ""]) => value);
}
