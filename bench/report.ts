import type { Usage } from "./lifeboat.js";
import type { Timed } from "./timing.js";

/** One line of the table. Those without a target give the figures that others are made of. */
export interface Row {
  what: string;
  measured: string;
  target?: string;
  met?: boolean;
}

/** Takes each row as soon as it is known. */
export type Report = (row: Row) => void;

export function atLeast(what: string, ratio: number, least: number): Row {
  return { what, measured: formatRatio(ratio, least), target: `≥ ${formatRatio(least, least)}`, met: ratio >= least };
}

export function atMost(what: string, ratio: number, most: number): Row {
  return { what, measured: `${ratio.toFixed(2)}×`, target: `≤ ${most}×`, met: ratio <= most };
}

export function memory(what: string, backups: Usage[], restores: Usage[], mostMiB: number): Row {
  const peaks = [backups, restores].map((runs) => Math.ceil(Math.max(...runs.map(({ peakMiB }) => peakMiB))));
  return {
    what: `Peak memory, ${what}: backup / restore`,
    measured: `${peaks.join(" / ")} MiB`,
    target: `≤ ${mostMiB} MiB`,
    met: Math.max(...peaks) <= mostMiB,
  };
}

export function formatSeconds(...runs: Timed[]): string {
  return `${runs.map(({ seconds }) => seconds.toFixed(seconds < 10 ? 2 : seconds < 100 ? 1 : 0)).join(" / ")} s`;
}

export function formatCpu(...users: { cpuSeconds: number }[]): string {
  return formatSeconds(...users.map(({ cpuSeconds }) => ({ seconds: cpuSeconds })));
}

/** Our time as a multiple of a peer's, with both. */
export function beside(what: string, ours: Timed, peer: Timed, most: number): Row {
  const row = atMost(what, ours.seconds / peer.seconds, most);
  return { ...row, measured: `${row.measured} (${formatSeconds(ours, peer)})` };
}

export function formatRow({ what, measured, target = "", met }: Row): string {
  return `| ${[what, measured, target, met === undefined ? "" : met ? "yes" : "**no**"].join(" | ")} |`;
}

export const tableHead = "| What | Measured | Target | Met |\n| --- | --- | --- | --- |";

function formatRatio(ratio: number, scale: number): string {
  return scale < 1 ? `${Math.floor(ratio * 100)}%` : `${Math.floor(ratio * 10) / 10}×`;
}
