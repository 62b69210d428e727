import { expect, test } from "vitest";
import { proxyStore, s3Refusal } from "../support/proxy.js";
import { newS3Store } from "../support/runs.js";
import { filesOf, newVolume } from "../support/volume-backups.js";

test.concurrent.for([
  ["answers 503", () => s3Refusal(503, "ServiceUnavailable", "Service Unavailable")],
  ["drops every connection", ({ response }) => (response.destroy(), "handled")],
])(
  "a store that %s for a minute while a volume's files are uploaded loses none",
  async ([, whileDown], { onTestFinished }) => {
    let downSince;
    const proxy = await proxyStore(newS3Store(), (request) => {
      if (request.method === "PUT" && request.path.includes("/kopia/shop/p")) downSince ??= Date.now();
      return Date.now() - downSince < 60_000 ? whileDown(request) : undefined;
    });
    onTestFinished(proxy.stop);
    const { name, files } = await newVolume(proxy.store)("saved");
    expect([await filesOf(proxy.store, name), downSince > 0]).toEqual([files, true]);
  },
);

test.concurrent(
  "a store that refuses lists once kopia has connected ends the copy, and does not hold it for hours",
  async ({ onTestFinished }) => {
    let isRefusing = false;
    const proxy = await proxyStore(newS3Store(), ({ query, headers }) =>
      isRefusing && query.has("list-type") && /minio-go/.test(headers["user-agent"])
        ? s3Refusal(403, "AccessDenied")
        : undefined,
    );
    onTestFinished(proxy.stop);
    const save = newVolume(proxy.store);
    await save("first");
    isRefusing = true;
    await expect(save("second")).rejects.toThrow("not been able to list the repository");
  },
);
