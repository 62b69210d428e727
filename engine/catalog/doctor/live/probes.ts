// The volumes that a live check tries, and the pods that write and read them.
import { groupBy } from "../../../base/collections.js";
import type { KubeObject } from "../../../base/object.js";
import { type Claim, type StorageClass, unexpanded } from "../../../kube/builtin-kinds.js";
import type { MoverSettings } from "../../../spec/movers.js";
import type { Verdict } from "../../../spec/result.js";
import { defaultOf, isProvisioning } from "../../../volumes/fill/target.js";
import { isEbsDriver } from "../../../volumes/methods/ebs/volume-source.js";
import { moverImage, schedulingOf, undisturbed } from "../../../volumes/movers/job.js";
import { anywhere } from "../../../volumes/movers/placement.js";

export interface Probe {
  /** Of its pod, and of its claim. */
  name: string;
  /** Absent for a pod's own volume. */
  storageClass?: StorageClass;
  byFiles: boolean;
  /** A claim that it stands for. */
  model?: Claim;
}

/** A volume in the backup's scope, and what would become of it. */
export interface VolumeInUse {
  verdict: Verdict;
  claim?: Claim;
}

const classAnnotation = "velero.io/csi-volumesnapshot-class";
const leastEbsSizes: Record<string, string> = { io1: "4Gi", io2: "4Gi", st1: "125Gi", sc1: "125Gi" };
/** Ends the name of the namespace that the probes are restored into. */
export const copySuffix = "-copy";
export const sumMark = "lifeboat-sum:";

/** One for each class and method in use. A cluster that has no claims yet gets one of its default class. */
export function probesFor(volumes: VolumeInUse[], classes: StorageClass[], filesByDefault: boolean): Probe[] {
  const provisioning = classes.filter(isProvisioning);
  const wanted = volumes.flatMap(({ verdict, claim }): Omit<Probe, "name">[] => {
    const storageClass = provisioning.find(({ metadata }) => metadata.name === claim?.spec.storageClassName);
    if (verdict === "skipped" || verdict === "custom" || (claim && !storageClass)) return [];
    return [
      {
        storageClass,
        model: claim,
        byFiles: !claim || verdict === "files" || (verdict === "unprotected" && filesByDefault),
      },
    ];
  });
  const byDefault = volumes.some(({ claim }) => claim) ? undefined : defaultOf(provisioning);
  if (byDefault) wanted.push({ storageClass: byDefault, byFiles: filesByDefault });
  const kinds = groupBy(wanted, ({ storageClass, byFiles, model }) =>
    [storageClass?.metadata.name, byFiles, model?.metadata.annotations?.[classAnnotation]].join(),
  );
  return [...kinds.values()].flatMap((alike, index) =>
    alike.slice(0, 1).map((probe) => ({ ...probe, name: `probe-${index + 1}` })),
  );
}

export function describeProbe({ storageClass }: Probe): string {
  return storageClass ? `class ${storageClass.metadata.name}` : "an emptyDir";
}

export function claimOf(
  { name, model }: Probe,
  { metadata, provisioner, parameters }: StorageClass,
  namespace: string,
): KubeObject {
  const snapshotClass = model?.metadata.annotations?.[classAnnotation];
  const storage = (isEbsDriver(provisioner) && leastEbsSizes[parameters?.type ?? ""]) || "1Gi";
  // A shared block device has no file system to be shared.
  const isShared = model?.spec.accessModes?.includes("ReadWriteMany") && model.spec.volumeMode !== "Block";
  return {
    apiVersion: "v1",
    kind: "PersistentVolumeClaim",
    metadata: { namespace, name, ...(snapshotClass && { annotations: { [classAnnotation]: snapshotClass } }) },
    spec: {
      storageClassName: metadata.name,
      accessModes: [isShared ? "ReadWriteMany" : "ReadWriteOnce"],
      resources: { requests: { storage } },
    },
  };
}

// It writes only in the first namespace. Its restored twin, in the second, only says what it finds.
const script = `cd /data || exit
if [ "\${HERE%${copySuffix}}" = "$HERE" ]; then umask 077; head -c 1048576 /dev/urandom >probe && sync probe || exit; fi
echo "${sumMark} $(sha256sum probe 2>&1)"
trap exit TERM; sleep 86400 & wait`;

export function podOf({ name, storageClass, byFiles }: Probe, namespace: string, settings: MoverSettings): KubeObject {
  const small = { cpu: "50m", memory: "32Mi" };
  const annotations = { ...undisturbed.annotations, ...(byFiles && { "backup.velero.io/backup-volumes": "data" }) };
  return {
    apiVersion: "v1",
    kind: "Pod",
    metadata: { namespace, name, labels: undisturbed.labels, annotations },
    spec: {
      restartPolicy: "Never",
      terminationGracePeriodSeconds: 1,
      automountServiceAccountToken: false,
      imagePullSecrets: settings.imagePullSecrets?.map((secret) => ({ name: secret })),
      ...schedulingOf({ ...anywhere, tolerations: settings.tolerations ?? [] }),
      containers: [
        {
          name: "probe",
          image: moverImage(settings),
          command: ["sh", "-c", unexpanded(script)],
          env: [{ name: "HERE", valueFrom: { fieldRef: { fieldPath: "metadata.namespace" } } }],
          resources: { requests: small, limits: small },
          securityContext: { runAsUser: 0, allowPrivilegeEscalation: false },
          volumeMounts: [{ name: "data", mountPath: "/data" }],
        },
      ],
      volumes: [
        { name: "data", ...(storageClass ? { persistentVolumeClaim: { claimName: name } } : { emptyDir: {} }) },
      ],
    },
  };
}
