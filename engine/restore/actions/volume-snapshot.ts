// A user's own snapshots come back as pointers to the same data. Created as they were saved, they would take new ones.
import { sha256 } from "../../base/digest.js";
import { valueAt } from "../../base/field-path.js";
import { type Fields, type KubeObject, removeMarks } from "../../base/object.js";
import { marks } from "../../format/marks.js";
import { labelValue } from "../../spec/names.js";
import type { RestoreActionContext, RestoreItemAction } from "../../spec/plugin.js";
import type { RestoreRun } from "../run.js";
import { actionFor } from "./action.js";

const snapshots = "volumesnapshots.snapshot.storage.k8s.io";
const contents = "volumesnapshotcontents.snapshot.storage.k8s.io";
const takenByBackup = { skip: "the backup took it, and restores its claim from it" };

function contentName(content: KubeObject, context: RestoreActionContext): string {
  const { namespace = "", name } = valueAt<{ namespace?: string; name: string }>(content, "spec.volumeSnapshotRef") ?? {
    name: "",
  };
  return `restored-${sha256(`${context.mapNamespace(namespace)}/${name}/${valueAt<string>(content, "status.snapshotHandle")}`).slice(0, 32)}`;
}

/** The label alone could be a user's own, or that of a snapshot which a restore made. */
function isBackupsOwn({ metadata: { labels = {} } }: KubeObject, { source }: RestoreRun): boolean {
  return (
    labels[marks.run] !== undefined ||
    (!!source.backupName && labels[marks.backupName] === labelValue(source.backupName))
  );
}

const snapshotAction = (run: RestoreRun): RestoreItemAction =>
  actionFor(snapshots, {
    async execute(item, context) {
      if (isBackupsOwn(context.saved, run)) return takenByBackup;
      const contentRef = {
        resource: contents,
        name: valueAt<string>(context.saved, "status.boundVolumeSnapshotContentName") ?? "",
      };
      const content = await context.backup.get(contentRef);
      if (!content || !valueAt(content, "status.snapshotHandle"))
        return { skip: "the backup does not say where its data is" };
      delete item.metadata.finalizers;
      item.spec = { ...(item.spec as Fields), source: { volumeSnapshotContentName: contentName(content, context) } };
      return { additionalItems: [contentRef] };
    },
    ignoreAssigned: (item) => void delete (item.spec as Fields).source,
  });

const contentAction = (run: RestoreRun): RestoreItemAction =>
  actionFor(contents, {
    async execute(item, context) {
      const { saved } = context;
      if (isBackupsOwn(saved, run)) return takenByBackup;
      const snapshotHandle = valueAt<string>(saved, "status.snapshotHandle");
      const { namespace = "", name = "" } =
        valueAt<{ namespace?: string; name?: string }>(saved, "spec.volumeSnapshotRef") ?? {};
      if (!snapshotHandle || !(await context.backup.get({ resource: snapshots, namespace, name })))
        return { skip: "it is not bound to a saved VolumeSnapshot" };
      if (await context.cluster.get({ resource: snapshots, namespace: context.mapNamespace(namespace), name }))
        return { skip: "its VolumeSnapshot exists" };
      delete item.metadata.finalizers;
      removeMarks(item.metadata, "snapshot.storage.kubernetes.io/volumesnapshot-being-*");
      item.metadata.name = contentName(saved, context);
      // The original may still point at the same data.
      item.spec = {
        ...(item.spec as Fields),
        deletionPolicy: "Retain",
        source: { snapshotHandle },
        volumeSnapshotRef: { namespace, name },
      };
      return undefined;
    },
  });

export function volumeSnapshotActions(run: RestoreRun): RestoreItemAction[] {
  return [snapshotAction(run), contentAction(run)];
}
