import { itemKey } from "../../base/object.js";
import type { RestorePlan } from "../../spec/result.js";
import { listPage, type Tones } from "./list.js";
import { html, type Markup } from "./markup.js";
import { problemList } from "./problems.js";

const tones: Tones = { refuse: "bad", delete: "bad", recreate: "warn", update: "warn", create: "good", skip: "quiet" };

export function planPage(plan: RestorePlan): string {
  const section = (title: string, lines: [subject: string, words: string][]): Markup | false =>
    lines.length > 0 &&
    html`<h2>${title}</h2>
      <ul>
        ${lines.map(([subject, words]) => html`<li><b>${subject}</b>: ${words}</li>`)}
      </ul>`;
  const lead = html`<p class="quiet">A dry run. Nothing was written.</p>
    ${problemList("Problems", plan)}
    ${section(
      "Volumes",
      plan.volumes.map(({ namespace, claim, reason }) => [`${namespace}/${claim}`, reason]),
    )}
    ${section("Stopped meanwhile", plan.stops?.map((stop) => [itemKey(stop), stop.reason]) ?? [])}`;
  const rows = plan.items.map((item) => ({ object: item, verb: item.action, detail: item.reason ?? "" }));
  return listPage(`What a restore of ${plan.backupName} would do`, lead, rows, tones);
}
