// The alert rules under Prometheus's own evaluator, on the metrics that the server exports.
import { execFileSync } from "node:child_process";
import { copyFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { alertRules } from "../../components/kubernetes/alerts.js";
import { Metrics } from "../../engine/server/metrics.js";
import { cached } from "../../lab/cache.js";
import { run, scratchFile, scratchFolder } from "../support/runs.js";

// From Debian, since conda-forge's Prometheus comes without it. Unpacked, since to install it would start a server.
const promtool = cached("promtool", "debian", (draft) => {
  const cwd = scratchFolder();
  execFileSync("sh", ["-ec", "apt-get download -qq prometheus; dpkg-deb -x *.deb ."], { cwd, stdio: "pipe" });
  copyFileSync(join(cwd, "usr/bin/promtool"), draft);
});
const rules = alertRules("lifeboat", "2h");
const nightly = { schedule: "nightly" };

// Each series with four hours of healthy minutes, and the same gone wrong.
const cases = {
  BackupFailed: [
    "velero_backup_last_status",
    nightly,
    "1+0x240",
    "0+0x240",
    "The last backup of schedule nightly did not complete.",
  ],
  BackupOverdue: [
    "lifeboat_schedule_due_timestamp",
    nightly,
    "10000+0x240",
    "0+0x240",
    "A Completed backup of schedule nightly is overdue.",
  ],
  VolumesUnprotected: [
    "lifeboat_unprotected_volumes",
    nightly,
    "0+0x240",
    "2+0x240",
    "The last backup of schedule nightly left out volumes.",
  ],
  NamespaceUncovered: [
    "lifeboat_namespace_uncovered_seconds",
    { app_namespace: "shop" },
    "60+60x240",
    "86400+60x240",
    "The namespace shop is in no good backup.",
  ],
  DrillFailed: [
    "lifeboat_drill_last_status",
    nightly,
    "1+0x240",
    "0+0x240",
    "A backup of schedule nightly failed its drill.",
  ],
  CopyFailed: [
    "lifeboat_copy_last_status",
    nightly,
    "1+0x240",
    "0+0x240",
    "The last backup of schedule nightly has no copy.",
  ],
  ExpiryFailed: [
    "velero_backup_deletion_failure_total",
    nightly,
    "3+0x240",
    "0+0x200 1+0x39",
    "A backup of schedule nightly could not be deleted.",
  ],
  StoreUnavailable: [
    "velero_backup_location_status_gauge",
    { backup_location_name: "default" },
    "1+0x230 0+0x9",
    "0+0x240",
    "Location default cannot be reached.",
  ],
  Down: ["lifeboat_leader", {}, "1+0x240", "0+0x240", "No backup server is at work in lifeboat."],
};

function scenario(failing) {
  const seriesIn = (namespace, fails) =>
    Object.entries(cases).map(([name, [metric, labels, healthy, wrong]]) => ({
      series: `${metric}{${Object.entries({ namespace, ...labels }).map(([key, value]) => `${key}="${value}"`)}}`,
      values: fails(name) ? wrong : healthy,
    }));
  const alertsOf = ({ alert, labels }) => {
    const [, own, , , summary] = cases[failing] ?? [];
    const exp_labels = { ...labels, ...own, ...(failing !== "Down" && { namespace: "lifeboat" }) };
    return alert === `Lifeboat${failing}` ? [{ exp_labels, exp_annotations: { summary } }] : [];
  };
  return {
    interval: "1m",
    // Another engine's troubles are not this one's.
    input_series: [
      ...seriesIn("lifeboat", (name) => name === failing),
      ...seriesIn("other", (name) => name !== "Down"),
    ],
    alert_rule_test: rules.map((rule) => ({ eval_time: "4h", alertname: rule.alert, exp_alerts: alertsOf(rule) })),
  };
}

test("each rule fires for its own cause alone, and none for a healthy engine", async () => {
  expect(Object.keys(cases).map((name) => `Lifeboat${name}`)).toEqual(rules.map(({ alert }) => alert));
  const { registry } = new Metrics();
  for (const [metric] of Object.values(cases)) expect(registry.getSingleMetric(metric), metric).toBeDefined();
  const rule_files = [scratchFile("rules.json", JSON.stringify({ groups: [{ name: "lifeboat", rules }] }))];
  const tests = [undefined, ...Object.keys(cases)].map(scenario);
  const { code, stdout, stderr } = await run(promtool, [
    "test",
    "rules",
    scratchFile("tests.json", JSON.stringify({ rule_files, tests })),
  ]);
  expect({ code, stderr, stdout }).toEqual({ code: 0, stderr: "", stdout: expect.stringContaining("SUCCESS") });
});
