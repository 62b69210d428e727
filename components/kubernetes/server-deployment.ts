import * as pulumi from "@pulumi/pulumi";
import { settingsFields } from "../../engine/server/api/settings.js";
import { workloadIdentity } from "../../engine/store/azure/workload-identity.js";
import { podNameVariable } from "../../engine/server/runtime/eviction-guard.js";
import { serverSettingsSecret } from "../../engine/spec/names.js";
import { serverServiceAccount } from "./access.js";
import { metadataOf, serverSelector, type EngineContext, unsavedLabels } from "./engine-context.js";
import { kubernetes } from "./sdk.js";
import type { apps, core, inputs } from "./sdk-types.js";
import { provideProgram, type ServerProgram } from "./server-program.js";

export const metricsPort = { name: "metrics", number: 8085 };

const settingsFolder = "/etc/lifeboat";
const settingsKey = serverSettingsSecret.key;
const user = 65532;
const confined = { allowPrivilegeEscalation: false, readOnlyRootFilesystem: true, capabilities: { drop: ["ALL"] } };

export function createDeployment(context: EngineContext, dependsOn: pulumi.Resource[]): apps.Deployment {
  const settings = createSettings(context);
  const labels = { ...unsavedLabels, ...serverSelector };
  const annotations = {
    // New settings restart the server. A checksum would do that too, but would let anyone test guesses at a passphrase.
    "pulumi-lifeboat/settings-version": settings.metadata.resourceVersion,
    // A pod gets its cloud identity as it is created, so a new one must restart it as well.
    "pulumi-lifeboat/account-annotations": context.spec.serviceAccountAnnotations.apply((given) =>
      JSON.stringify(given),
    ),
    "prometheus.io/scrape": "true",
    "prometheus.io/port": String(metricsPort.number),
  };
  const podLabels = context.spec.serviceAccountAnnotations.apply((given) => ({
    ...labels,
    ...(Object.keys(given).some((key) => workloadIdentity.annotation.test(key)) && workloadIdentity.podLabels),
  }));
  const spec = {
    replicas: context.spec.replicas,
    selector: { matchLabels: serverSelector },
    template: {
      metadata: { labels: podLabels, annotations },
      spec: podSpec(context, provideProgram(context), settings),
    },
  };
  const args = { metadata: metadataOf(context, "lifeboat", labels), spec };
  return context.children.add("deployment", kubernetes().apps.v1.Deployment, args, { dependsOn });
}

function createSettings(context: EngineContext): core.Secret {
  const values = Object.fromEntries(
    Object.entries(context.spec).filter(([name]) => name in settingsFields || name === "namespaces"),
  );
  return context.children.add("settings", kubernetes().core.v1.Secret, {
    metadata: metadataOf(context, serverSettingsSecret.name, unsavedLabels),
    stringData: { [settingsKey]: pulumi.secret(pulumi.jsonStringify(values)) },
  });
}

function podSpec(context: EngineContext, program: ServerProgram, settings: core.Secret): inputs.core.v1.PodSpec {
  const { resources, nodeSelector, imagePullSecrets } = context.spec;
  const containers = (list: inputs.core.v1.Container[]): inputs.core.v1.Container[] =>
    list.map((container) => ({ ...container, resources, securityContext: confined }));
  return {
    serviceAccountName: serverServiceAccount,
    nodeSelector,
    imagePullSecrets: imagePullSecrets.apply((names) => names.map((name) => ({ name }))),
    // Service variables such as LIFEBOAT_PORT would land among our own.
    enableServiceLinks: false,
    // A run that is stopped must still thaw what its hooks froze.
    terminationGracePeriodSeconds: 150,
    securityContext: {
      runAsNonRoot: true,
      runAsUser: user,
      runAsGroup: user,
      fsGroup: user,
      seccompProfile: { type: "RuntimeDefault" },
    },
    initContainers: containers(program.initContainers),
    containers: containers([serverContainer(context, program)]),
    volumes: [
      ...program.volumes,
      { name: "settings", secret: { secretName: settings.metadata.name } },
      { name: "scratch", emptyDir: {} },
    ],
  };
}

function serverContainer(
  { namespace }: EngineContext,
  { image, command, mounts }: ServerProgram,
): inputs.core.v1.Container {
  const httpGet = { path: "/healthz", port: metricsPort.name };
  const moverImage = process.env.LIFEBOAT_MOVER_IMAGE;
  return {
    name: "server",
    image,
    command,
    args: ["server", "--namespace", namespace, "--settings", `${settingsFolder}/${settingsKey}`],
    env: [
      { name: "HOME", value: "/tmp" },
      { name: podNameVariable, valueFrom: { fieldRef: { fieldPath: "metadata.name" } } },
      ...(moverImage ? [{ name: "LIFEBOAT_MOVER_IMAGE", value: moverImage }] : []),
    ],
    ports: [{ name: metricsPort.name, containerPort: metricsPort.number }],
    startupProbe: { httpGet, periodSeconds: 2, timeoutSeconds: 2, failureThreshold: 90 },
    readinessProbe: { httpGet, periodSeconds: 10, timeoutSeconds: 10 },
    livenessProbe: { httpGet, periodSeconds: 30, timeoutSeconds: 10, failureThreshold: 5 },
    volumeMounts: [
      ...mounts,
      { name: "settings", mountPath: settingsFolder, readOnly: true },
      { name: "scratch", mountPath: "/tmp" },
    ],
  };
}
