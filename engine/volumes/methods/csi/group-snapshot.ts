// Cuts several claims at one moment. The backup then keeps the handle of each member, as of any other snapshot.
import { pollUntil } from "../../../base/concurrency.js";
import { milliseconds } from "../../../base/duration.js";
import { valueAt, valuesAt } from "../../../base/field-path.js";
import { type KubeObject, own } from "../../../base/object.js";
import { unless } from "../../../kube/api-error.js";
import { type Endpoint, endpoints } from "../../../kube/api-kind.js";
import type { Claim } from "../../../kube/builtin-kinds.js";
import { type Cluster, isGone } from "../../../kube/cluster.js";
import { removal } from "../../cleanup/undo.js";
import { volumeFailure } from "../../run.js";
import type { SourceVolume } from "../../source-volumes.js";
import type { SaveContext } from "../method.js";
import type { SnapshotUndo } from "./disposal.js";
import { findGroupApi, groupEndpoints } from "./group-api.js";
import { type CutSnapshot, secretNotesOf, usableSnapshot } from "./snapshot.js";
import { chooseSnapshotClass, groupClassKeys } from "./snapshot-class.js";
import { awaitSnapshot, type SnapshotObject, untilCut, untilReady } from "./snapshot-status.js";

interface GroupUndo extends SnapshotUndo {
  apiVersion: string;
}

/** Gives a claim's share of the group's snapshot. */
export type CutGroup = (claim: Claim, snapshotClass: KubeObject) => CutSnapshot;

const memberLabel = "pulumi-lifeboat/group-snapshot";

/** Undefined where the cluster cannot cut these volumes, and only these, as one. */
export async function takeGroupSnapshot(context: SaveContext, members: SourceVolume[]): Promise<CutGroup | undefined> {
  const { run, capture, backup } = context;
  const { cluster, ledger } = run;
  const { namespace, claim } = members[0] as SourceVolume;
  const key = capture.volumeGroupSnapshotLabelKey;
  const value = own(claim?.metadata.labels, key) ?? "";
  const groupClass = await groupClassFor(context, members);
  if (!groupClass) return undefined;
  // A group snapshot takes whatever has the label.
  const labelled = await cluster.list(endpoints.claims, { namespace, labelSelector: `${key}=${value}` });
  if (labelled.length !== members.length) return undefined;

  const { apiVersion } = groupClass;
  const { groups, contents } = groupEndpoints(apiVersion);
  const name = { namespace, name: ledger.nextName("group") };
  const undo = await ledger.expect<GroupUndo>({ type: groupSnapshotUndo.type, ...name, apiVersion, temporary: true });
  const made = cluster.ensure(groups, {
    apiVersion,
    kind: "VolumeGroupSnapshot",
    metadata: { ...name, labels: ledger.labels },
    spec: {
      volumeGroupSnapshotClassName: groupClass.metadata.name,
      source: { selector: { matchLabels: { [key]: value } } },
    },
  });
  if (!(await unless([403], made))) return ledger.drop(undo).then(() => undefined);
  await awaitSnapshot(run, groups, name, untilCut);

  return (member, snapshotClass) => ({
    group: name.name,
    // The others may still need theirs. Unless one turns out usable, all go when the run ends.
    discard: () => Promise.resolve(),
    async usable() {
      const { status } = await awaitSnapshot(run, groups, name, untilReady);
      const content = await awaitSnapshot(
        run,
        contents,
        { name: status?.boundVolumeGroupSnapshotContentName ?? "" },
        untilReady,
      );
      const group = {
        handle: content.status?.volumeGroupSnapshotHandle ?? "",
        members: ["volumeSnapshotInfoList", "volumeSnapshotHandlePairList"].flatMap((list) =>
          valuesAt<string>(content, `status.${list}[].snapshotHandle`),
        ),
        annotations: secretNotesOf(content),
      };
      const isOwn = (one: KubeObject): boolean =>
        valueAt<string>(one, "spec.source.persistentVolumeClaimName") === member.metadata.name;
      const timeout = run.access.csiSnapshotTimeout;
      const snapshot = await pollUntil(
        async () => (await membersOf(cluster, name)).find(isOwn),
        milliseconds(timeout),
        run.signal,
      );
      if (!snapshot) throw volumeFailure(`the group snapshot ${name.name} had no snapshot of it within ${timeout}`);
      const usable = await usableSnapshot(run, snapshot.metadata, snapshotClass, backup.name, group);
      undo.temporary = capture.snapshotMoveData;
      return usable;
    },
  });
}

async function groupClassFor({ run, backup }: SaveContext, members: SourceVolume[]): Promise<KubeObject | undefined> {
  const { claim, volume } = members[0] as SourceVolume;
  const driver = volume?.spec.csi?.driver;
  if (!claim || !driver || members.some((other) => other.volume?.spec.csi?.driver !== driver)) return undefined;
  const api = await findGroupApi(run.cluster);
  const chosen = api && chooseSnapshotClass(api.classes, driver, claim, backup, groupClassKeys);
  return chosen && { ...chosen, apiVersion: api.apiVersion };
}

/** The driver deletes a group's data as a whole, so the members' contents are always just let go. */
export const groupSnapshotUndo = removal<GroupUndo>("group-snapshot", async (undo, { cluster, keepSnapshots }) => {
  const { groups, contents } = groupEndpoints(undo.apiVersion);
  const group = await cluster.get<SnapshotObject>(groups, undo);
  const metadata = { labels: { [memberLabel]: undo.name } };
  const mark = (endpoint: Endpoint, name: string | undefined, deletionPolicy: string): Promise<unknown> =>
    name ? unless([404], cluster.patch(endpoint, { name }, { metadata, spec: { deletionPolicy } })) : Promise.resolve();
  const contentName =
    group && (group.status?.boundVolumeGroupSnapshotContentName ?? `groupsnapcontent-${group.metadata.uid}`);
  const markAll = async (): Promise<void> => {
    await mark(contents, contentName, keepSnapshots && !undo.temporary ? "Retain" : "Delete");
    for (const { status } of await membersOf(cluster, undo))
      await mark(endpoints.snapshotContents, status?.boundVolumeSnapshotContentName, "Retain");
  };
  await markAll();
  await cluster.delete(groups, undo);
  return async () => {
    const isGroupGone = await isGone(cluster, groups, undo);
    await markAll();
    let left = 0;
    for (const endpoint of [contents, endpoints.snapshotContents]) {
      const marked = await cluster.list(endpoint, { labelSelector: `${memberLabel}=${undo.name}` });
      for (const content of marked) await cluster.delete(endpoint, content.metadata);
      left += marked.length;
    }
    return isGroupGone && left === 0;
  };
});

async function membersOf(
  cluster: Cluster,
  { namespace, name }: { namespace: string; name: string },
): Promise<SnapshotObject[]> {
  const snapshots = await cluster.list<SnapshotObject>(endpoints.snapshots, { namespace });
  return snapshots.filter(({ metadata }) => metadata.ownerReferences?.some((owner) => owner.name === name));
}
