import type { Fields, KubeObject } from "../../base/object.js";
import { parseQuantity } from "../../base/quantity.js";
import { type PodVolume, unexpanded } from "../../kube/builtin-kinds.js";
import type { MoverSettings } from "../../spec/movers.js";
import { both, bySelector, type Placement } from "./placement.js";

export const moverContainer = "kopia";
/** Ask autoscalers to leave a pod's node. */
export const unevictable = {
  "karpenter.sh/do-not-disrupt": "true",
  "cluster-autoscaler.kubernetes.io/safe-to-evict": "false",
};
/** The same, and ask meshes to add no proxy. */
export const undisturbed = {
  labels: { "sidecar.istio.io/inject": "false" },
  annotations: { "linkerd.io/inject": "disabled", ...unevictable },
};

const slotLabel = "pulumi-lifeboat/mover-slot";
const linuxOnly = bySelector({
  matchExpressions: [{ key: "kubernetes.io/os", operator: "NotIn", values: ["windows"] }],
});

export interface Mount {
  path: string;
  source: Omit<PodVolume, "name">;
  readOnly: boolean;
  subPath?: string;
  /** A block volume, which is attached and not mounted. */
  device?: boolean;
}

export interface JobPlan {
  name: string;
  namespace: string;
  labels: Record<string, string>;
  /** What it works on, for people who meet the Job. */
  subject: string;
  script: string;
  mounts: Mount[];
  placement: Placement;
  slot: number;
  deadlineSeconds: number;
  serviceAccount?: string;
  /** What its pod needs to get the account's cloud identity. */
  podLabels?: Record<string, string>;
  /** Reads a volume that the kubelet mounted for another pod. */
  live?: boolean;
  /** Runs as SELinux's `spc_t`, so that a read-only volume needs no relabelling. */
  unconfined?: boolean;
  /** The size of the files, where it is known. */
  bytes?: number;
}

export function moverImage(settings: MoverSettings): string {
  return settings.image ?? process.env.LIFEBOAT_MOVER_IMAGE ?? "kopia/kopia:0.22.3";
}

export function schedulingOf(placement: Placement): { affinity: Fields; tolerations: Fields[] } {
  const { terms, tolerations } = both(placement, linuxOnly);
  return {
    affinity: { nodeAffinity: { requiredDuringSchedulingIgnoredDuringExecution: { nodeSelectorTerms: terms } } },
    tolerations,
  };
}

type JobBasics = Pick<JobPlan, "name" | "namespace" | "labels" | "placement" | "deadlineSeconds" | "podLabels">;

/** What movers and placeholders share. `pod` adds to the template. */
function jobOf(
  { name, namespace, labels, podLabels, placement, deadlineSeconds }: JobBasics,
  settings: MoverSettings,
  pod: { labels?: Fields; annotations?: Record<string, string>; affinity?: Fields; spec: Fields },
): KubeObject {
  const { affinity, tolerations } = schedulingOf(placement);
  return {
    apiVersion: "batch/v1",
    kind: "Job",
    metadata: { name, namespace, labels, annotations: pod.annotations },
    spec: {
      backoffLimit: 0,
      activeDeadlineSeconds: deadlineSeconds,
      template: {
        metadata: {
          labels: { ...undisturbed.labels, ...podLabels, ...settings.podLabels, ...labels, ...pod.labels },
          annotations: { ...undisturbed.annotations, ...settings.podAnnotations, ...pod.annotations },
        },
        spec: {
          restartPolicy: "Never",
          terminationGracePeriodSeconds: 5,
          automountServiceAccountToken: false,
          enableServiceLinks: false,
          priorityClassName: settings.priorityClassName,
          imagePullSecrets: settings.imagePullSecrets?.map((secret) => ({ name: secret })),
          affinity: { ...affinity, ...pod.affinity },
          tolerations,
          ...pod.spec,
        },
      },
    },
  };
}

/** The Job reads its secrets from a Secret of the same name. */
export function moverJob(plan: JobPlan, settings: MoverSettings): KubeObject {
  const slot = { [slotLabel]: String(plan.slot) };
  const apart = {
    requiredDuringSchedulingIgnoredDuringExecution: [
      { labelSelector: { matchLabels: slot }, topologyKey: "kubernetes.io/hostname" },
    ],
  };
  return jobOf(plan, settings, {
    labels: slot,
    annotations: { "pulumi-lifeboat/subject": plan.subject },
    affinity: { podAntiAffinity: apart },
    spec: {
      serviceAccountName: plan.serviceAccount,
      securityContext: {
        runAsUser: settings.runAsUser ?? 0,
        ...(plan.unconfined && { seLinuxOptions: { type: "spc_t" } }),
      },
      containers: [container(plan, settings)],
      volumes: [
        { name: "work", ...workVolume(plan, settings) },
        ...plan.mounts.map(({ source }, index) => ({ name: `data-${index}`, ...source })),
      ],
    },
  });
}

/** A pod that only sleeps, and holds no credential. */
export function placeholderJob(plan: JobBasics, settings: MoverSettings): KubeObject {
  const spec = { securityContext: asNobody, containers: [sleeper("placeholder", plan.deadlineSeconds, settings)] };
  return jobOf(plan, settings, { spec });
}

/** With `sleeper`, passes the restricted Pod Security level. No fsGroup: that would change the owners of files. */
export const asNobody = { runAsNonRoot: true, runAsUser: 65534, seccompProfile: { type: "RuntimeDefault" } };

export function sleeper(name: string, seconds: number, settings: MoverSettings): Fields {
  const small = { cpu: "50m", memory: "32Mi" };
  return {
    name,
    image: moverImage(settings),
    command: ["sh", "-c", `trap exit TERM; sleep ${seconds} & wait`],
    resources: { requests: small, limits: small },
    securityContext: { allowPrivilegeEscalation: false, capabilities: { drop: ["ALL"] } },
  };
}

function container(plan: JobPlan, settings: MoverSettings): Fields {
  const { podResources: asked = {} } = settings;
  const named = plan.mounts.map((mount, index) => ({ ...mount, name: `data-${index}` }));
  // As in Velero, zero means no bound.
  const bounds = (cpu?: string, memory?: string, disk?: string): Fields =>
    Object.fromEntries(
      Object.entries({ cpu, memory, "ephemeral-storage": disk }).filter(([, amount]) => parseQuantity(amount ?? "")),
    );
  return {
    name: moverContainer,
    image: moverImage(settings),
    command: ["sh", "-c", unexpanded(plan.script)],
    env: [{ name: "WORK", value: "/work" }],
    envFrom: [{ secretRef: { name: plan.name } }],
    resources: {
      requests: bounds(asked.cpuRequest, asked.memoryRequest, asked.ephemeralStorageRequest),
      limits: bounds(asked.cpuLimit, asked.memoryLimit, asked.ephemeralStorageLimit),
    },
    securityContext:
      plan.live && settings.privilegedFsBackup ? { privileged: true } : { allowPrivilegeEscalation: false },
    volumeMounts: [
      { name: "work", mountPath: "/work" },
      ...named
        .filter(({ device }) => !device)
        .map(({ name, path, readOnly, subPath }) => ({ name, mountPath: path, readOnly, subPath })),
    ],
    volumeDevices: named.filter(({ device }) => device).map(({ name, path }) => ({ name, devicePath: path })),
  };
}

function workVolume({ bytes = 0, labels }: JobPlan, { cachePVC }: MoverSettings): Fields {
  if (!cachePVC || bytes === 0 || bytes < (cachePVC.residentThresholdInMB ?? 0) * 2 ** 20) return { emptyDir: {} };
  const spec = {
    accessModes: ["ReadWriteOnce"],
    storageClassName: cachePVC.storageClass,
    resources: { requests: { storage: "2Gi" } },
  };
  return { ephemeral: { volumeClaimTemplate: { metadata: { labels }, spec } } };
}
