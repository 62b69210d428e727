// A year of schedules and retention under damage, outages and restarts: the engine's own writer, timetable and prune,
// on a clock and a store that the test controls.
import { Readable } from "node:stream";
import { buffer } from "node:stream/consumers";
import { afterEach, expect, test, vi } from "vitest";
import { LifeboatError } from "../../../engine/base/problem.js";
import { recordDrill } from "../../../engine/catalog/drill-record.js";
import { backupKeys, backupNameOf } from "../../../engine/format/layout.js";
import { countedTtl } from "../../../engine/format/record.js";
import { prune, verifyBackup } from "../../../engine/index.js";
import { rerunOf } from "../../../engine/server/controllers/schedules.js";
import { backupOf, dueTime } from "../../../engine/server/schedule-rules.js";
import { DirectoryStore } from "../../../engine/store/directory.js";
import { chance, choose } from "../../api/faults/injector.js";
import { configMap } from "../../support/objects.js";
import { storedBackup } from "../../support/stored.js";

const world = { files: new Map(), requestsLeft: Infinity, writes: 0 };

vi.mock("../../../engine/store/directory.js", () => {
  const answer = async (work) => {
    if (world.requestsLeft-- <= 0) throw new LifeboatError({ code: "store-unreachable", message: "away" });
    return work();
  };
  const put = (key, content) =>
    void world.files.set(key, { content, writtenAt: new Date(), stamp: String(++world.writes) });
  const below = (folder) => [...world.files.keys()].filter((key) => key.startsWith(folder)).sort();
  const ageOf = ({ content, writtenAt }) => ({ size: content.length, ageMs: Date.now() - writtenAt });
  class MemoryStore {
    url = "memory";
    check = () => answer(() => undefined);
    overwrite = (key, content) => answer(() => put(key, content));
    read = (key) => answer(() => (world.files.has(key) ? Readable.from([world.files.get(key).content]) : undefined));
    info = (key) => answer(() => (world.files.has(key) ? ageOf(world.files.get(key)) : undefined));
    keys = (folder) => answer(() => below(folder));
    list = (folder) => answer(() => below(folder).map((key) => ({ key, ...world.files.get(key) })));
    folders = (folder) =>
      answer(() => [...new Set(below(folder).map((key) => key.slice(folder.length).split("/")[0]))]);
    delete = (key) => answer(() => void world.files.delete(key));
    forCleanup = () => this;
    close = () => undefined;
    async create(key, content) {
      if (world.files.has(key)) throw new LifeboatError({ code: "key-exists", message: key });
      return this.overwrite(key, Buffer.isBuffer(content) ? content : await buffer(content));
    }
  }
  return { DirectoryStore: MemoryStore };
});

afterEach(() => void vi.useRealTimers());

const [hourMs, store] = [3_600_000, "memory"];
const plans = {
  counted: { schedule: "CRON_TZ=Europe/Paris 30 2 * * *", retention: "{ daily: 3, weekly: 2, monthly: 3 }" },
  single: { schedule: "0 4 */2 * *", retention: "last: 1" },
  // Each has expired before the next is made.
  fleeting: { schedule: "0 5 * * 1,4", ttl: "24h" },
};
const damages = {
  "archive cut short": (name) => alter(backupKeys(name).archive, (content) => content.subarray(0, 30)),
  "archive lost": (name) => world.files.delete(backupKeys(name).archive),
  "manifest emptied": (name) => alter(backupKeys(name).manifest, () => Buffer.alloc(0)),
  "record emptied": (name) => alter(backupKeys(name).record, () => Buffer.alloc(0)),
  "drill failed": (name) =>
    recordDrill(
      { store: new DirectoryStore(), name },
      { at: new Date().toISOString(), passed: false, compared: 0, errors: [] },
    ),
};

function alter(key, change) {
  const file = world.files.get(key);
  world.files.set(key, { ...file, content: change(file.content), stamp: String(++world.writes) });
}

const storedOf = (series) =>
  [...world.files.keys()]
    .filter((key) => key.endsWith("velero-backup.json"))
    .map(backupNameOf)
    .filter((name) => name.startsWith(series));

/** Resolves to whether it came to its end. After `requests` it is dead, or its store is. */
async function within(requests, run) {
  world.requestsLeft = requests;
  const ended = await run().then(
    () => true,
    (error) => (expect(error.message).toMatch(/away/), false),
  );
  world.requestsLeft = Infinity;
  return ended;
}

test.each([1, 2])(
  "seed %i: no series is ever left without a backup that restores",
  { timeout: 600_000 },
  async (seed) => {
    vi.useFakeTimers({ toFake: ["Date"], now: new Date("2026-01-01T00:00:00Z") });
    world.files.clear();
    const [damaged, begun, tally] = [
      new Set(),
      new Set(),
      { damaged: 0, interrupted: 0, reruns: 0, prunesCutShort: 0, deleted: 0 },
    ];
    const soundOf = (series) => storedOf(series).filter((name) => !damaged.has(name));
    const schedules = Object.entries(plans).map(([name, { schedule, retention, ttl = countedTtl }]) => {
      const metadata = {
        name,
        creationTimestamp: new Date().toISOString(),
        annotations: retention && { "pulumi-lifeboat/retention": retention },
      };
      return { object: { metadata, spec: { schedule }, status: {} }, name, ttl };
    });

    for (let hour = 0; hour < 365 * 24; hour++) {
      vi.setSystemTime(Date.now() + hourMs);
      const luck = (...what) => chance(seed, hour, ...what);
      // Outages last a day, and some weeks nearly every backup comes out damaged.
      const isOutage = chance(seed, Math.floor(hour / 24), "outage") < 0.05;
      const damageRate = chance(seed, Math.floor(hour / 336), "bad fortnight") < 0.25 ? 0.95 : 0.1;
      const requestsFor = (what, most) =>
        isOutage ? 0 : luck(what, "restart") < 0.15 ? Math.floor(luck(what) * most) : Infinity;
      let hasRun = false;
      for (const series of schedules) {
        const { object, name, ttl } = series;
        const rerun = rerunOf(series.interrupted);
        const isDue = (series.due ??= dueTime(object)) <= new Date();
        if (!isDue && !(rerun?.at <= new Date())) continue;
        if (isDue) [object.status.lastBackup, series.due] = [new Date().toISOString(), undefined];
        const { metadata } = backupOf(object, new Date());
        const write = () => storedBackup([configMap("menu", {}, { namespace: "shop" })], { store, ttl, ...metadata });
        const ended = await within(requestsFor(name, 20), write);
        const annotations = {
          "pulumi-lifeboat/interrupted": "true",
          "pulumi-lifeboat/rerun": String(isDue ? 0 : rerun.count),
        };
        series.interrupted = ended
          ? undefined
          : { metadata: { annotations }, status: { phase: "Failed", completionTimestamp: new Date().toISOString() } };
        tally[ended ? "reruns" : "interrupted"] += Number(!ended || !isDue);
        hasRun = true;
        // No retention could help where damage strikes the only sound backup.
        const sound = soundOf(name);
        if (sound.length > 0) begun.add(name);
        if (sound.length < 2 || luck(name, "damage") >= damageRate) continue;
        const victim = luck(name, "newest") < 0.8 ? sound.toSorted().at(-1) : choose(sound, seed, hour);
        await damages[choose(Object.keys(damages), seed, hour, name)](victim);
        damaged.add(victim);
        tally.damaged++;
      }
      if (!hasRun) continue;
      const pruning = async () => void (tally.deleted += (await prune({ store })).deleted.length);
      if (!(await within(requestsFor("prune", 70), pruning))) tally.prunesCutShort++;
      for (const name of begun) expect(soundOf(name), `${name} at ${new Date().toISOString()}`).not.toEqual([]);
    }

    for (const { name } of schedules) {
      expect(soundOf(name).length).toBeLessThan(12);
      for (const sound of soundOf(name)) expect((await verifyBackup({ store, name: sound })).phase).toBe("Completed");
    }
    for (const [what, count] of Object.entries(tally)) expect(count, what).toBeGreaterThan(40);
  },
);
