import { groupBy } from "../base/collections.js";
import { listSome, type Problem } from "../base/problem.js";
import { hasEnded } from "../kube/builtin-kinds.js";
import type { Quiescence } from "./consistency.js";
import { objectOf } from "./problems.js";
import type { SourceVolume } from "./source-volumes.js";

interface Member {
  source: SourceVolume;
  group?: string;
  quiescence: Quiescence;
  cut?: { groupId?: string };
}

/** Warns of each labelled group that neither its driver nor hooks made one moment of. */
export function groupsApart(volumes: Member[]): Problem[] {
  const groups = groupBy(
    volumes.filter(({ group, cut }) => group && cut),
    ({ group }) => group,
  );
  return [...groups].flatMap(([group, members]) => {
    const [first] = members as [Member];
    const isOneCut = first.cut?.groupId && members.every(({ cut }) => cut?.groupId === first.cut?.groupId);
    const isStill = members.every(
      ({ quiescence, source }) => quiescence.effect ?? source.users.every(({ pod }) => hasEnded(pod)),
    );
    if (members.length < 2 || isOneCut || isStill) return [];
    return {
      code: "volume-group-apart",
      object: objectOf(first.source),
      message: `the claims of the group ${group} (${listSome(members.map(({ source }) => source.name))}) were saved one by one, so they are not of one moment`,
      remedy:
        "Give their pods hooks that hold their writes, or their driver a VolumeGroupSnapshotClass labelled velero.io/csi-volumegroupsnapshot-class=true.",
    };
  });
}
