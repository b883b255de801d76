import type { Field } from "../../../model/catalog/field.ts";
import { invalidRequest, validationError } from "../../../model/errors.ts";
import type { Children, DSRequest } from "../../../model/request.ts";
import type { DSResponse, FieldError, RelatedUpdate } from "../../../model/response.ts";
import { setField } from "../../../model/values/value.ts";
import type { Planning } from "../../call/planning.ts";
import { covers } from "../../plan/obligations.ts";
import { findKey } from "../../plan/plan-target.ts";
import type { Resolved } from "../../plan/resolve-request.ts";
import { type Family, joinsTransaction, type PrepareStep, type Step } from "../step.ts";
import type { StepOptions, UnitOfWork } from "../unit-of-work.ts";
import { ChildList } from "./child-list.ts";
import { type ChildWrite, ChildWrites } from "./child-writes.ts";
import { alsoReturning, readMore } from "./extra-outputs.ts";
import { callersPairs, parentKeyFields } from "./parts.ts";

/** Saves a record and then its children, each by an ordinary request. */
export function prepareChildren(planning: Planning, options: StepOptions, prepare: PrepareStep): Step {
  const { children = [], ...bare } = planning.request;
  const { request, trim } = alsoReturning(bare, planning, (source) => parentKeyFields(source, planning.caller));
  const parent = prepare(planning.part(request), options);
  const { resolved } = parent;
  const lists = resolveLists(resolved, children, request);
  const own: ChildWrite = { path: "", request };
  const partOptions = { depth: options.depth, skipAudit: options.skipAudit };
  const ahead = planAhead(parent, lists, partOptions, prepare, request.operationType === "add");

  const respond = (
    response: DSResponse,
    saved: readonly (readonly DSResponse[])[],
    others: readonly RelatedUpdate[] = [],
  ): DSResponse => {
    const record = { ...response.records[0] };
    for (const [at, { name }] of lists.entries())
      setField(
        record,
        name,
        (saved[at] ?? []).flatMap(({ records }) => records),
      );
    const related = [...[response, ...saved.flat()].flatMap(({ relatedUpdates = [] }) => relatedUpdates), ...others];
    return trim({ ...response, records: [record], relatedUpdates: related.length > 0 ? related : undefined });
  };
  const byList = (all: readonly DSResponse[]): DSResponse[][] => {
    const rest = [...all];
    return lists.map(({ records }) => rest.splice(0, records.length));
  };

  return {
    resolved,
    errors: [...(parent.errors ?? []), ...ahead.errors],
    immediate: false,
    family: ahead.plainAdds && {
      parent,
      children: ahead.plainAdds,
      respond: (response, all) => respond(response, byList(all)),
    },
    async run(work) {
      const writes = new ChildWrites(resolved.planning);
      const response = await parent.run(work).catch((error: unknown) => void writes.fail(own, error, work));
      // A parent that has failed is not saved, but a stored one still has children whose errors can be found.
      const record = response
        ? response.records[0]
        : request.operationType === "update"
          ? findKey(resolved)
          : undefined;
      const canLink =
        record &&
        (response || lists.every(({ pairs }) => pairs.every((pair) => Object.hasOwn(record, pair.parent.name))));
      if (!response && (!canLink || writes.isStopped)) throw validationError([...writes.errors, ...ahead.errors]);

      const saved: DSResponse[][] = [];
      const removed: RelatedUpdate[] = [];
      const isNew = request.operationType === "add" || response?.created === true;
      for (const list of lists) {
        const requests = await list.writesFor(work, record ?? {}, isNew || writes.isStopped);
        const responses = await writes.run(
          work,
          requests,
          ahead.plainAdds ? withFreshParent(partOptions, list) : partOptions,
          prepare,
        );
        const inPlace: DSResponse[] = [];
        const gone = responses.filter((one, index): one is DSResponse => {
          const at = requests[index]?.at;
          if (one && at !== undefined) inPlace[at] = one;
          return one !== undefined && at === undefined;
        });
        saved.push(inPlace);
        const records = gone.flatMap((one) => one.records);
        if (gone.length > 0) removed.push({ dataSource: list.relation.child.id, operationType: "remove", records });
        removed.push(...gone.flatMap(({ relatedUpdates = [] }) => relatedUpdates));
        if (writes.isStopped) break;
      }
      writes.throwIfAny();
      return respond(await refreshed(work, resolved, response as DSResponse), saved, removed);
    },
  };
}

/** The fields that sum or list a source's children. */
function fromChildren({ source }: Resolved): Field[] {
  return source.fields.filter(({ origin }) => origin.kind === "included" && origin.path.some(({ toMany }) => toMany));
}

/** The parent was returned before its children were saved. */
async function refreshed(work: UnitOfWork, resolved: Resolved, response: DSResponse): Promise<DSResponse> {
  const [record = {}] = response.records;
  const stale = fromChildren(resolved).filter(({ name }) => Object.hasOwn(record, name));
  if (stale.length === 0) return response;
  const [now] = await readMore(work, resolved, [record], resolved.view.outputs(stale), "children");
  return { ...response, records: [{ ...record, ...now }] };
}

function resolveLists(resolved: Resolved, children: readonly Children[], { operationType }: DSRequest): ChildList[] {
  const lists = children.map((one) => new ChildList(resolved, one));
  const { maxQueueLength } = resolved.planning.call.runtime.limits;
  if (lists.reduce((sum, { records }) => sum + records.length, 0) > maxQueueLength)
    throw invalidRequest(
      `A request can have as many children as the limit maxQueueLength, ${maxQueueLength}.`,
      "tooManyRows",
    );
  const twice = lists.find(({ name }, at) => lists.findIndex((other) => other.name === name) < at);
  const shared = lists.find(
    (list) => list.removeMissing && lists.some((other) => other !== list && other.relation === list.relation),
  );
  if (shared && !twice)
    throw invalidRequest(`With removeMissing, "${shared.name}" must be the only entry of children for its relation.`);
  if (twice) throw invalidRequest(`Two entries of children are called "${twice.name}".`);
  if (operationType === "update" && resolved.planning.waitsFor === 0 && !findKey(resolved))
    throw invalidRequest("children need the whole primary key: they belong to one record.", "missingKey");
  return lists;
}

/** What is known of the children that are sure to be added, before their parent has a key. */
interface Ahead {
  readonly errors: readonly FieldError[];
  /** Set where the parent and all its children are adds that a chain can stand for. */
  readonly plainAdds?: Family["children"];
}

function planAhead(
  parent: Step,
  lists: readonly ChildList[],
  options: StepOptions,
  prepare: PrepareStep,
  isNew: boolean,
): Ahead {
  const { planning, policy } = parent.resolved;
  const writes = new ChildWrites(planning);
  const children: Family["children"][number][] = [];
  let isPlain = parent.add !== undefined && policy.showsAddedRows && covers(["awaitValue"], parent.add.obligations);
  isPlain &&= fromChildren(parent.resolved).length === 0;
  for (const list of lists) {
    const { pairs, records } = list;
    isPlain &&= callersPairs(list.relation, planning.caller).length === 0;
    const awaited = new Set(pairs.map(({ child }) => child.name));
    const listOptions = withFreshParent(options, list);
    for (const [at, record] of records.entries()) {
      if (!isNew && list.hasKey(record)) continue;
      const write = list.add(at);
      const part = planning.part(write.request);
      part.awaited = awaited;
      try {
        const step = prepare(part, listOptions);
        writes.note(write, step.errors);
        isPlain &&=
          step.add !== undefined &&
          part.waitsFor === 0 &&
          joinsTransaction(step) &&
          covers(["awaitValue"], step.add.obligations);
        children.push({ step, pairs });
      } catch (error) {
        writes.fail(write, error);
        isPlain = false;
      }
    }
  }
  return { errors: writes.errors, plainAdds: isPlain ? children : undefined };
}

/** A parent that this very request has added needs no looking up, if nothing but plain adds has run since. */
function withFreshParent(options: StepOptions, { relation }: ChildList): StepOptions {
  return { ...options, isFulfilled: (obligation) => obligation.kind === "parent" && obligation.relation === relation };
}
