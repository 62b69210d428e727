import { once } from "node:events";
import { createServer } from "node:http";
import { expect, onTestFinished, test, vi } from "vitest";
import { ApiClient } from "../../../engine/kube/client.js";

test.for([403, 404])("after a pause, a %i counts only once the server says that it is ready", async (refusal) => {
  vi.useFakeTimers({ toFake: ["Date"] });
  onTestFinished(() => void vi.useRealTimers());
  let unreadyAnswers = 0;
  const server = createServer(({ url }, response) => {
    const status =
      url === "/readyz" ? (unreadyAnswers-- > 0 ? 500 : 200) : unreadyAnswers > 0 || url === "/never" ? refusal : 200;
    response.writeHead(status).end("{}");
  });
  await once(server.listen(0, "127.0.0.1"), "listening");
  onTestFinished(() => server.close().closeAllConnections());
  const kubeconfig = JSON.stringify({
    "current-context": "only",
    contexts: [{ name: "only", context: { cluster: "only", user: "only" } }],
    clusters: [
      {
        name: "only",
        cluster: { server: `http://127.0.0.1:${server.address().port}`, "insecure-skip-tls-verify": true },
      },
    ],
    users: [{ name: "only", user: {} }],
  });
  const api = ApiClient.open({ kubeconfig }, 1);
  await api.json({ path: "/apis" });

  vi.advanceTimersByTime(60_000);
  unreadyAnswers = 2;
  expect(await api.json({ path: "/apis" })).toEqual({});
  vi.advanceTimersByTime(60_000);
  await expect(api.json({ path: "/never" })).rejects.toMatchObject({ status: refusal });
});
