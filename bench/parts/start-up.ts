import { lifeboat, node } from "../lifeboat.js";
import { formatSeconds, type Report } from "../report.js";
import { median, repeated } from "../timing.js";

/** That neither loads an SDK is a test, in test/api/project/package.test.ts. */
export async function measureStartUp(report: Report): Promise<void> {
  const help = median(await repeated(5, () => lifeboat("--help")));
  const imported = median(await repeated(5, () => node("--input-type=module", "-e", 'import "pulumi-lifeboat"')));
  report({
    what: "`lifeboat --help` / importing the package, with Pulumi's SDK",
    measured: formatSeconds(help, imported),
  });
}
