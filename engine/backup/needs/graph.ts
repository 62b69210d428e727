import { remember } from "../../base/collections.js";
import { parseJson } from "../../base/json.js";
import { itemKey, type ItemRef, type KubeObject } from "../../base/object.js";
import { marks } from "../../format/marks.js";
import { hasStatus } from "../../kube/api-error.js";
import { isCustomResource } from "../../kube/builtin-kinds.js";
import { cachedReader } from "../../kube/cached-reader.js";
import { madeByCluster } from "../../kube/cluster-made.js";
import { belongsWith, type Reference, referencesOf } from "../../kube/references.js";
import type { ObjectReader } from "../../spec/plugin.js";
import type { Collection } from "../collect.js";
import { mayComeAlong } from "../survey.js";
import { Backers } from "./backers.js";

/** An object that saved ones refer to, or that is there for their sake. */
export interface Use extends Reference {
  by: ItemRef[];
}

const byStrength = ["required", "likely", "possible", "owner"];

/** Follows the references of what a backup lists, and adds to that what is the application's own. */
export class ReferenceGraph {
  /** By the key of the object that is used. */
  readonly uses = new Map<string, Use>();
  /** Those that were asked for, and do not exist. */
  readonly absent = new Set<string>();
  /** What they refer to counts only once they turn out to be in use. */
  private readonly terminating = new Set<string>();
  private readonly tried = new Set<string>();
  private readonly backers: Backers;
  private readonly live: ObjectReader;

  constructor(private readonly source: Collection) {
    this.live = cachedReader(source.cluster, source.survey.kinds);
    this.backers = new Backers(source, this.live);
  }

  /** Whether something that stays uses the object. An owner is not used by what it owns. */
  isInUse(ref: ItemRef): boolean {
    return (this.uses.get(itemKey(ref))?.strength ?? "owner") !== "owner";
  }

  /** Most objects refer to nothing and have nothing behind them, and are not read again. */
  async followListed(): Promise<void> {
    const { listed, referring } = this.source;
    const start = [...referring];
    for (const resource of listed.resources()) {
      await this.backers.load(resource);
      if (!this.backers.mayHaveAny(resource) && !this.mayOwnState(resource)) continue;
      for (const ref of listed.refs(resource))
        if (!referring.has(ref) && (this.mayOwnState(resource) || this.backers.of(ref).length > 0)) start.push(ref);
    }
    referring.clear();
    await this.follow(start);
  }

  /** Starts from listed objects, or from one whose JSON is `unlisted`. Returns what it has added to the listed ones. */
  async follow(start: ItemRef[], unlisted?: Buffer): Promise<ItemRef[]> {
    const { listed } = this.source;
    const queue = [...start];
    const added: ItemRef[] = [];
    for (const ref of queue) {
      const json = listed.bytes(ref) ?? unlisted;
      if (!json) continue;
      const waiting = this.backers.load(ref.resource);
      if (waiting) await waiting;
      let backers = this.backers.of(ref);
      const object = parseJson<KubeObject>(json);
      if (this.isLeftOut(ref, object)) continue;
      if (object.aggregationRule && !madeByCluster(ref.resource, object)) backers = await this.backers.partsOf(object);
      if (this.mayOwnState(ref.resource)) backers = await this.backers.stateOf(object);
      const references = referencesOf(ref.resource, object, this.source.survey.kinds);
      for (const reference of [...references, ...backers.map((to): Reference => ({ to, strength: "likely" }))]) {
        const { to } = reference;
        const key = this.note(reference, ref);
        if (reference.strength !== "owner" && this.terminating.delete(key)) queue.push(to);
        if (listed.has(to) || this.tried.has(key) || !this.isOwn(to, ref, backers.includes(to))) continue;
        this.tried.add(key);
        if (await this.bring(to)) for (const list of [queue, added]) list.push(to);
      }
    }
    return added;
  }

  private mayOwnState(resource: string): boolean {
    return isCustomResource(resource) && this.source.survey.scope.objects.isSelective;
  }

  private isLeftOut(ref: ItemRef, { metadata }: KubeObject): boolean {
    if (metadata.labels?.[marks.excludeFromBackup] === "true") return true;
    if (!metadata.deletionTimestamp || this.isInUse(ref)) return false;
    this.terminating.add(itemKey(ref));
    return true;
  }

  private note({ to, strength }: Reference, by: ItemRef): string {
    const key = itemKey(to);
    const use = remember(this.uses, key, (): Use => ({ to, strength, by: [] }));
    if (byStrength.indexOf(strength) < byStrength.indexOf(use.strength)) use.strength = strength;
    if (use.by.at(-1) !== by && use.by.length < mostUsers) use.by.push(by);
    return key;
  }

  /** Within a namespace only a label selector can have passed it over: other filters are the user's word. */
  private isOwn(ref: ItemRef, user: ItemRef, isBacker: boolean): boolean {
    const { survey } = this.source;
    const { objects } = survey.scope;
    const kind = survey.kinds.get(ref.resource);
    if (!kind || !mayComeAlong(survey, ref)) return false;
    const isPassedOver =
      !ref.namespace || (survey.scope.lists(kind) && objects.takesAny(ref) && !objects.takesAll(ref));
    return isPassedOver && (isBacker || belongsWith(user, ref));
  }

  private async bring(ref: ItemRef): Promise<boolean> {
    const { cluster, survey, listed, listedAs } = this.source;
    const kind = listedAs.get(ref.resource) ?? survey.kinds.get(ref.resource);
    if (!kind) return false;
    try {
      const object = this.backers.object(ref) ?? (await cluster.get(kind, ref));
      if (!object) this.absent.add(itemKey(ref));
      if (!object || madeByCluster(ref.resource, object) === "certain") return false;
      listed.add(ref, object);
      return true;
    } catch (error) {
      // It is then recorded as a need.
      if (hasStatus(error, 403)) return false;
      throw error;
    }
  }
}

/** A need is recorded with a sample of its users: a restore works out the rest from the objects. */
const mostUsers = 20;
