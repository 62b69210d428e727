import { readFileSync } from "node:fs";
import { join } from "node:path";
import { buffer } from "node:stream/consumers";
import { gunzipSync, gzipSync } from "node:zlib";
import { extract, pack } from "tar-stream";

/** The entries of a gzipped tarball, in order, as text by path. */
export async function untar(gzipped) {
  const files = new Map();
  const tar = extract();
  tar.end(gunzipSync(gzipped));
  for await (const entry of tar) files.set(entry.header.name, (await buffer(entry)).toString());
  return files;
}

/** Of a backup in a directory store. */
export const tarballOf = ({ store, name }) => untar(readFileSync(join(store, "backups", name, `${name}.tar.gz`)));

/** Entries are `[path or header, text or object]`. */
export async function tarGz(entries) {
  const tar = pack();
  for (const [header, content] of entries) {
    const body = typeof content === "object" && !Buffer.isBuffer(content) ? JSON.stringify(content) : content;
    if (body === undefined) tar.entry(header, () => undefined);
    else tar.entry(typeof header === "string" ? { name: header } : header, body);
  }
  tar.finalize();
  return gzipSync(await buffer(tar));
}
