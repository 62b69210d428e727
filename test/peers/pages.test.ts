// The pages of `--html`, in Debian's Chromium.
import { pathToFileURL } from "node:url";
import { chromium } from "playwright-core";
import { afterAll, expect, onTestFinished, test } from "vitest";
import { planPage } from "../../engine/cli/pages/plan.js";
import { statusPage } from "../../engine/cli/pages/status.js";
import { diffPage } from "../../engine/cli/pages/diff.js";
import { installPackages } from "../../lab/node/debian.js";
import { findInstalled } from "../../lab/paths.js";
import { scratchFile } from "../support/runs.js";

if (!findInstalled("chromium")) installPackages(["chromium"]);
const browser = await chromium.launch({
  executablePath: findInstalled("chromium"),
  args: ["--host-resolver-rules=MAP * ~NOTFOUND"],
});
afterAll(() => browser.close());

const hostile = '</script><img src="x.png" onerror="alert(1)">';
const problems = { warnings: [{ code: "x", message: hostile, remedy: `\`${hostile}\`` }], errors: [] };

/** The test fails if the page asks for anything but itself, or complains. */
async function open(content, options) {
  const page = await browser.newPage(options);
  const [url, heard] = [pathToFileURL(scratchFile("page.html", content)).href, []];
  page.on("request", (request) => heard.push(request.url()));
  for (const event of ["console", "pageerror", "dialog"]) page.on(event, (what) => heard.push(what.text?.() ?? event));
  await page.goto(url);
  onTestFinished(async () => {
    expect([heard, await page.locator("img").count()]).toEqual([[url], 0]);
    await page.close();
  });
  return page;
}

test("a plan of 20,000 objects draws only what is unfolded, and is filtered by keyboard", async () => {
  const items = Array.from({ length: 20_000 }, (_, index) => ({
    resource: "configmaps",
    namespace: `team-${index % 50}`,
    name: `settings-${index}`,
    action: index < 15_000 ? "create" : "skip",
    reason: hostile,
  }));
  const page = await open(planPage({ backupName: hostile, items, volumes: [], ...problems }));
  const shown = async () => [await page.getByRole("status").textContent(), await page.locator("tr").count()];
  expect(await shown()).toEqual(["15000 of 20000 objects", 0]);

  await page.locator("summary").first().press("Enter");
  await page.getByRole("button", { name: "Show more (100 left)" }).press("Enter");
  expect(await shown()).toEqual(["15000 of 20000 objects", 300]);

  await page.getByRole("searchbox").focus();
  await page.keyboard.type("settings-19999");
  expect(await shown()).toEqual(["0 of 20000 objects", 0]);
  for (const key of ["Tab", "Tab", "Space"]) await page.keyboard.press(key);
  expect(await page.locator("td").allTextContents()).toEqual(["skip", "configmaps settings-19999", hostile]);
});

test("a diff is printed whole, whatever is folded", async () => {
  const fields = [{ path: "data.key", change: "changed", before: 1, after: hostile }];
  const changes = Array.from({ length: 250 }, (_, index) => ({
    resource: "configmaps",
    name: `c${index}`,
    change: "changed",
    fields,
  }));
  const page = await open(diffPage({ name: "nightly", changes, unchanged: 0, ...problems }));
  expect(await page.locator("tr").count()).toBe(0);
  await page.pdf();
  expect(await page.locator("tr").count()).toBe(250);
});

test("status tells its days apart by shape, in light and dark, on a narrow screen too", async () => {
  const days = ["unborn", "none", "flawed", ...Array(27).fill("good")];
  const at = new Date().toISOString();
  const namespaces = [{ namespace: "shop", days, unsavedClaims: [], snapshotOnlyClaims: [], liveClaims: [] }];
  const backups = [{ name: hostile, phase: "Completed", startedAt: at, completedAt: at, archiveBytes: 2048 }];
  const content = statusPage({ at, cluster: hostile, store: hostile, namespaces, backups, ...problems });
  const page = await open(content, { viewport: { width: 400, height: 800 } });
  expect(await page.getByRole("img", { name: "A good backup on 27 of 29 days" }).count()).toBe(1);
  const shapes = await page.locator(".key path").evaluateAll((paths) => paths.map((path) => path.getAttribute("d")));
  expect(new Set(shapes).size).toBe(4);
  expect(await page.evaluate("document.documentElement.scrollWidth")).toBe(400);

  const background = async (media) => {
    await page.emulateMedia(media);
    return page.evaluate("getComputedStyle(document.body).backgroundColor");
  };
  const light = await background({ colorScheme: "light" });
  expect(await background({ colorScheme: "dark" })).not.toBe(light);
  expect(await background({ media: "print" })).toBe(light);
});
