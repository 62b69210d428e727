import { spanOf } from "../../base/duration.js";
import { formatBytes } from "../../base/quantity.js";
import type { BackupSummary } from "../../catalog/backups.js";
import { dayMs, daysShown, type DayStatus, type NamespaceStatus } from "../../catalog/status/assess.js";
import type { StatusResult } from "../../catalog/status/index.js";
import { ageWords, byUrgency, dataWords, drillWords, headline, type Wording } from "../output/status-words.js";
import { html, type Markup, page } from "./markup.js";
import { problemList } from "./problems.js";

const pitch = 16;
const meanings: Record<DayStatus, string> = {
  good: "good backup",
  flawed: "partial or failed",
  none: "no backup kept",
  unborn: "did not exist",
};

export function statusPage(status: StatusResult): string {
  const { at, cluster, store, namespaces, backups } = status;
  const firstDay = (Math.floor(Date.parse(at) / dayMs) - daysShown + 1) * dayMs;
  const [expected, exempt] = [true, false].map((wanted) =>
    byUrgency(namespaces).filter((one) => !one.exempt === wanted),
  );
  const duration = ({ startedAt = "", completedAt = "" }: BackupSummary): number =>
    Math.max(0, Date.parse(completedAt) - Date.parse(startedAt));
  return page(
    `Backup status of ${cluster}`,
    html`<h1>${headline(status)}</h1>
      <p class="quiet">
        If ${cluster} had died at ${at.slice(0, 16).replace("T", " ")} UTC, by the backups in ${store}
      </p>
      <div class="scrolls" tabindex="0" role="region" aria-label="Namespaces">
        <table>
          <thead>
            <tr>
              <th scope="col">Namespace</th>
              <th scope="col" aria-label="The last 30 days">${dateRuler(firstDay)}</th>
              <th scope="col">Good backup</th>
              <th scope="col">Volume data</th>
              <th scope="col">Last drill</th>
            </tr>
          </thead>
          <tbody>
            ${expected?.map((one) => row(one, firstDay, at))}
          </tbody>
        </table>
      </div>
      <div class="key">
        ${Object.entries(meanings).map(([day, words]) => html`<span><svg width="14" height="16" aria-hidden="true">${shapeOf(day as DayStatus, 0)}</svg>${words}</span>`)}
      </div>
      ${!!exempt?.length && html`<p class="key">Not counted: ${exempt.map((one) => `${one.namespace} (${one.exempt})`).join(", ")}.</p>`}
      ${
        backups.length > 0 &&
        html`<h2>Backups over time</h2>
          <div class="charts">
            ${chart("Size of the objects", backups, firstDay, ({ archiveBytes }) => archiveBytes ?? NaN, formatBytes)}
            ${chart("Duration", backups, firstDay, duration, spanOf)}
          </div>
          <p class="key">A cross is a backup that did not complete.</p>`
      }
      ${problemList("What to fix", status) ?? html`<h2>Nothing to fix</h2>`}`,
  );
}

function row(status: NamespaceStatus, firstDay: number, at: string): Markup {
  const cell = ({ text, tone }: Wording, title?: string): Markup =>
    html`<td class="${tone}" title="${title}">${text}</td>`;
  const count = (wanted: DayStatus): number => status.days.filter((day) => day === wanted).length;
  const summary = `A good backup on ${count("good")} of ${daysShown - count("unborn")} days`;
  const days = status.days.map(
    (day, index) =>
      html`<g><title>${dateOf(firstDay + index * dayMs)}: ${meanings[day]}</title>${shapeOf(day, index * pitch)}</g>`,
  );
  return html`<tr>
    <th scope="row">${status.namespace}</th>
    <td>
      <svg
        width="${daysShown * pitch}"
        height="16"
        viewBox="0 0 ${daysShown * pitch} 16"
        role="img"
        aria-label="${summary}"
      >
        ${days}
      </svg>
    </td>
    ${cell(ageWords(status), status.backup?.name)}${cell(dataWords(status))}${cell(drillWords(status, at))}
  </tr>`;
}

function shapeOf(day: DayStatus, x: number): Markup {
  const outlines: Record<DayStatus, string> = {
    good: `M${x} 0h14v16h-14z`,
    flawed: `M${x} 16l7 -15l7 15z`,
    none: `M${x + 0.5} .5h13v15h-13zm3 4l7 7m0 -7l-7 7`,
    unborn: `M${x + 5} 7h4v2h-4z`,
  };
  return html`<path class="day-${day}" d="${outlines[day]}" />`;
}

function dateRuler(firstDay: number): Markup {
  const width = daysShown * pitch;
  const dates = [0, 7, 14, 21].map(
    (day) => html`<text x="${day * pitch}" y="12">${dateOf(firstDay + day * dayMs)}</text>`,
  );
  return html`<svg width="${width}" height="16" viewBox="0 0 ${width} 16" aria-hidden="true">
    ${dates}
    <text x="${width - 2}" y="12" text-anchor="end">today</text>
  </svg>`;
}

function chart(
  title: string,
  backups: BackupSummary[],
  firstDay: number,
  valueOf: (backup: BackupSummary) => number,
  format: (value: number) => string,
): Markup {
  const [left, right, top, bottom] = [62, 550, 10, 120];
  const points = backups.filter(
    (backup) => Number.isFinite(valueOf(backup)) && Date.parse(backup.startedAt ?? "") >= firstDay,
  );
  const most = points.reduce((largest, backup) => Math.max(largest, valueOf(backup)), 1);
  const xOf = (time: number): number => Math.round(left + ((right - left) * (time - firstDay)) / (daysShown * dayMs));
  const yOf = (value: number): number => Math.round(bottom - ((bottom - top) * value) / most);
  const mark = (backup: BackupSummary): Markup => {
    const [x, y] = [xOf(Date.parse(backup.startedAt ?? "")), yOf(valueOf(backup))];
    const shape =
      backup.phase === "Completed"
        ? html`<circle class="dot" cx="${x}" cy="${y}" r="3" />`
        : html`<path class="cross" d="M${x - 4} ${y - 4}l8 8m0 -8l-8 8" />`;
    return html`<g><title>${backup.name}: ${format(valueOf(backup))}</title>${shape}</g>`;
  };
  const level = (value: number): Markup =>
    html`<path class="axis" d="M${left} ${yOf(value)}H${right}" /><text
        x="${left - 8}"
        y="${yOf(value) + 4}"
        text-anchor="end"
        >${format(value)}</text
      >`;
  const date = (day: number): Markup =>
    html`<text x="${xOf(firstDay + day * dayMs)}" y="${bottom + 16}">${dateOf(firstDay + day * dayMs)}</text>`;
  return html`<figure>
    <figcaption>${title}</figcaption>
    <svg viewBox="0 0 560 142" role="img" aria-label="${title} of ${points.length} backups, at most ${format(most)}">
      ${[0, most / 2, most].map(level)}${[0, 7, 14, 21, 27].map(date)}${points.map(mark)}
    </svg>
  </figure>`;
}

function dateOf(time: number): string {
  return new Date(time).toLocaleDateString("en-GB", { day: "numeric", month: "short", timeZone: "UTC" });
}
