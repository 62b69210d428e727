// Runs within the node tier, and prints each row as JSON. All times are whole, start-up included.
import { randomUUID } from "node:crypto";
import { rmSync } from "node:fs";
import { join } from "node:path";
import type { RestoreResult } from "../../engine/spec/result.js";
import { kubectl } from "../../lab/kubectl.js";
import type { Effort } from "../effort.js";
import { type Backup, lifeboatBackup, lifeboatRestore, type Usage } from "../lifeboat.js";
import { beside, formatSeconds, type Report } from "../report.js";
import { median, repeated, type Timed } from "../timing.js";
import { checkFiles, clear, type Files, startApps, tinyFile } from "./apps.js";
import { bareBackup, bareRestore, restoredClaim } from "./bare-job.js";

type Times = Record<"backup" | "restore", Timed>;

const { KUBECONFIG: kubeconfig = "", LAB_LOG_DIR: labFolder = "" } = process.env;
const effort = JSON.parse(process.argv[2] ?? "") as Effort;
const report: Report = (row) => console.log(JSON.stringify(row));
const largeFiles: Files = { count: 8, bytes: 128 * 2 ** 20 };

/** An empty prefix, so that nothing is already there to deduplicate against. */
async function inNewStore<T>(work: (store: URL) => Promise<T>): Promise<T> {
  const store = new URL(process.env.LIFEBOAT_STORE ?? "");
  store.pathname = `/${randomUUID()}`;
  return work(store).finally(() =>
    rmSync(join(labFolder, "s3", store.hostname, store.pathname), { recursive: true, force: true }),
  );
}

function backUp(store: URL, ...namespaces: string[]): Promise<Backup> {
  const where = [`--store=${store.href}`, `--include-namespaces=${namespaces.join()}`];
  return lifeboatBackup(kubeconfig, ...where, "--default-volumes-to-fs-backup");
}

/** Restores under other names, has `check` look at each copy, and clears them. */
async function copy(
  store: URL,
  backup: Backup,
  namespaces: string[],
  { check, flags = [] }: { check: (copy: string, source: string) => Promise<void>; flags?: string[] },
): Promise<Usage> {
  const suffix = randomUUID().slice(0, 8);
  const mapping = namespaces.map((name) => [name, `${name}-${suffix}`] as const);
  const where = [`--store=${store.href}`, `--include-namespaces=${namespaces.join()}`];
  const mappings = `--namespace-mappings=${mapping.map((pair) => pair.join(":")).join()}`;
  const usage = await lifeboatRestore(kubeconfig, backup, ...where, mappings, ...flags);
  for (const [source, name] of mapping) await check(name, source);
  await clear(...mapping.map(([, name]) => name));
  return usage;
}

function byLifeboat(namespace: string, files: Files, volumes = 1): Promise<Times> {
  return inNewStore(async (store) => {
    const backup = await backUp(store, namespace);
    return {
      backup,
      restore: await copy(store, backup, [namespace], { check: (name) => checkFiles(name, files, volumes) }),
    };
  });
}

function byBareJob(namespace: string, files: Files): Promise<Times> {
  return inNewStore(async (store) => {
    const times = { backup: await bareBackup(namespace, store, true), restore: await bareRestore(namespace, store) };
    await checkFiles(namespace, files, 1, restoredClaim);
    await kubectl(["delete", "-n", namespace, `pvc/${restoredClaim}`]);
    return times;
  });
}

function medians(rounds: Times[]): Times {
  return { backup: median(rounds.map(({ backup }) => backup)), restore: median(rounds.map(({ restore }) => restore)) };
}

function compare(what: string, ours: Times, peer: Times, most: number): void {
  for (const direction of ["backup", "restore"] as const)
    report(beside(what.replace("…", direction), ours[direction], peer[direction], most));
}

async function measureVolume(
  what: string,
  files: Files,
  { rounds, most }: { rounds: number; most: number },
): Promise<Times> {
  const namespace = `files-${files.count}`;
  await startApps(namespace, files);
  const all = await repeated(rounds, async () => ({
    ours: await byLifeboat(namespace, files),
    bare: await byBareJob(namespace, files),
  }));
  const ours = medians(all.map((round) => round.ours));
  compare(`${what}, …, against a bare Job`, ours, medians(all.map((round) => round.bare)), most);
  await clear(namespace);
  return ours;
}

async function measureUnchanged(): Promise<void> {
  const namespace = "unchanged";
  await startApps(namespace, { count: 2000, bytes: 250_000 });
  await inNewStore(async (store) => {
    await backUp(store, namespace);
    await bareBackup(namespace, store, true);
    const rounds = await repeated(effort.rounds.long, async () => ({
      ours: await backUp(store, namespace),
      bare: await bareBackup(namespace, store, false),
    }));
    const [ours, bare] = [median(rounds.map((round) => round.ours)), median(rounds.map((round) => round.bare))];
    report(beside("Unchanged 500 MB in 2,000 files, backup, against a bare Job", ours, bare, 1.5));
  });
  await clear(namespace);
}

async function measureManyClaims(one: Times): Promise<void> {
  await startApps("many", tinyFile, 30);
  compare("30 small claims, …, against one", await byLifeboat("many", tinyFile, 30), one, 5);
  await clear("many");
}

async function measureTimeUntilReady(): Promise<void> {
  const small = Array.from({ length: 9 }, (_, index) => `small-${index}`);
  const filesOf = (namespace: string): Files => (namespace === "large" ? largeFiles : tinyFile);
  await Promise.all([...small, "large"].map((namespace) => startApps(namespace, filesOf(namespace))));
  await inNewStore(async (store) => {
    const backup = await backUp(store, ...small, "large");
    const readyTimes = async (namespaces: string[]): Promise<Record<"first" | "lastSmall" | "last", Timed>> => {
      const check = (name: string, source: string): Promise<void> => checkFiles(name, filesOf(source));
      const { printed } = await copy(store, backup, namespaces, {
        check,
        flags: ["--wait-for-ready", "--output=json"],
      });
      const { timings = [] } = JSON.parse(printed) as RestoreResult;
      const at = (timing?: { readyMs?: number }): Timed => ({ seconds: (timing?.readyMs ?? NaN) / 1000 });
      const lastSmall = timings.findLast(({ namespace }) => namespace.startsWith("small"));
      return { first: at(timings[0]), lastSmall: at(lastSmall), last: at(timings.at(-1)) };
    };
    const rounds = await repeated(effort.rounds.long, async () => ({
      ten: await readyTimes([...small, "large"]),
      nine: await readyTimes(small),
    }));
    const of = (set: "ten" | "nine", moment: "first" | "lastSmall" | "last"): Timed =>
      median(rounds.map((round) => round[set][moment]));
    report({
      what: "Ten applications, one with 1 GiB: the first / the last is ready",
      measured: formatSeconds(of("ten", "first"), of("ten", "last")),
    });
    report(
      beside(
        "The nine small ones are ready, against a restore without the large one",
        of("ten", "lastSmall"),
        of("nine", "last"),
        1.25,
      ),
    );
  });
  await clear(...small, "large");
}

const one = await measureVolume("One tiny file", tinyFile, { rounds: effort.rounds.short, most: 1.5 });
await measureUnchanged();
await measureManyClaims(one);
await measureTimeUntilReady();
if (effort.withSlowRows) {
  await measureVolume("1 GiB in 8 files", largeFiles, { rounds: effort.rounds.long, most: 1.25 });
  await measureVolume("50,000 files of 4 KiB", { count: 50_000, bytes: 4096 }, { rounds: 1, most: 1.25 });
}
