import { image, pod } from "../../support/objects.js";
import { shell } from "./apps.js";

export const listening = {
  containers: [
    {
      name: "main",
      image,
      command: ["sh", "-c", "echo here >/tmp/index.html; httpd -p 81 -h /tmp; httpd -f -p 80 -h /tmp"],
    },
  ],
  terminationGracePeriodSeconds: 1,
};

/** A pod that answers on the ports 80 and 81. */
export const listener = (name) => pod(name, listening, { labels: { app: name } });

/** Whether a pod can connect to one that the test has started. */
export async function reaches(namespace, name, host, port = 80) {
  return (await shell(namespace, name, `nc -w 3 ${host} ${port} </dev/null >/dev/null 2>&1; echo $?`)).trim() === "0";
}
