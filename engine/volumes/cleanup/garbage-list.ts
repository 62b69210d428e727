import * as z from "zod";
import { orText } from "../../base/validation.js";
import { ownFolder } from "../../format/layout.js";
import { savedVolumeSchema } from "../../format/manifest.js";
import { readWhole, type Store } from "../../store/store.js";

const folder = `${ownFolder}garbage/`;

const garbageSchema = z.object({
  backupUid: z.string().regex(/^[\w-]*$/),
  /** While this backup exists, its deletion has not happened and nothing may go. */
  backupName: z.string().optional(),
  clusterId: z.string().optional(),
  /** Kopia snapshots in these that are tagged with the backup's UID go too: those of a run that never finished. */
  repositories: z.array(z.string().regex(/^[a-z0-9-]+$/)),
  volumes: z.array(savedVolumeSchema),
});

/** Volume data that no backup needs any more. It is listed in the store until someone is able to delete it. */
export type Garbage = z.output<typeof garbageSchema>;

export function recordGarbage(store: Store, id: string, garbage: Garbage): Promise<void> {
  return store.overwrite(`${folder}${id}.json`, Buffer.from(JSON.stringify(garbage)));
}

export function dropGarbage(store: Store, id: string): Promise<void> {
  return store.delete(`${folder}${id}.json`);
}

export async function listGarbage(store: Store): Promise<Map<string, Garbage>> {
  const found = new Map<string, Garbage>();
  for (const key of (await store.keys(folder)).filter((each) => each.endsWith(".json"))) {
    const content = await readWhole(store, key);
    const garbage = content && orText(garbageSchema, JSON.parse).safeParse(content.toString()).data;
    if (garbage) found.set(key.slice(folder.length, -".json".length), garbage);
  }
  return found;
}
