import fc from "fast-check";
import type { DSRequest } from "../../../src/index.ts";
import { add, remove, update } from "../requests.ts";
import { callers, heirOf, type Model } from "./model.ts";

/** The row that a write names: one of the caller's, another caller's, or one that a write near it adds. */
type Target = "none" | "own" | "subordinate" | "foreign" | "missing" | "earlier" | "later";

export interface Write {
  readonly action: keyof typeof actions;
  readonly throughHeir: boolean;
  readonly target: Target;
  readonly folder: Target;
  readonly boss: Target;
  readonly qty: number | null;
  /** Undefined for a code that no other row has. */
  readonly code: string | undefined;
  readonly kind: string;
  /** Undefined leaves the field out, so that neighbours differ in their fields. */
  readonly note: string | undefined;
  readonly takenKey: boolean;
}

/** One caller's writes. They name no source, so they fit any model. */
export interface Trial {
  readonly caller: number;
  readonly writes: readonly Write[];
}

type Table = "folder" | "item";
/** A key, or the index of the request that adds the row. */
type Link = number | null | { request: number };

interface Place {
  readonly source: string;
  readonly index: number;
  readonly model: Model;
  link(table: Table, target: Target): Link;
}

interface Action {
  readonly table: Table;
  readonly weight: number;
  request(write: Write, place: Place): DSRequest;
}

const givenKey = (index: number) => 100 + index;

const actions = {
  addItem: {
    table: "item",
    weight: 5,
    request: ({ qty, code, kind, note, folder, boss, takenKey }, { source, index, model, link }) =>
      add(source, {
        ...(model.givenKeys && { id: takenKey ? 1 : givenKey(index) }),
        tag: `write ${index}`,
        qty,
        code: code ?? `code ${index}`,
        kind,
        ...(note && { note }),
        folder: link("folder", folder),
        boss: link("item", boss),
      }),
  },
  addFolder: { table: "folder", weight: 1, request: (_, { source, index }) => add(source, { tag: `write ${index}` }) },
  updateItem: {
    table: "item",
    weight: 2,
    request: ({ target, qty, code, kind }, { source, link }) =>
      update(source, { id: link("item", target), qty, kind, ...(code && { code }) }),
  },
  moveItem: {
    table: "item",
    weight: 1,
    request: ({ target, folder }, { source, link }) =>
      update(source, { id: link("item", target), folder: link("folder", folder) }),
  },
  removeItem: {
    table: "item",
    weight: 1,
    request: ({ target }, { source, link }) => remove(source, { id: link("item", target) }),
  },
  removeFolder: {
    table: "folder",
    weight: 2,
    request: ({ target }, { source, link }) => remove(source, { id: link("folder", target) }),
  },
} satisfies Record<string, Action>;

const weighted = <T>(...choices: [number, T][]) =>
  fc.oneof(...choices.map(([weight, value]) => ({ weight, arbitrary: fc.constant(value) })));

/** A few writes that are alike but for their values, as the short cuts want them. `risk` weighs the doubtful choices. */
function runOf(action: fc.Arbitrary<Write["action"]>, risk: number, least: number, most: number) {
  const shared = fc.record({
    action,
    throughHeir: weighted([2, true], [1, false]),
    folder: weighted<Target>([4, "earlier"], [2, "own"], [1, "none"]),
    boss: weighted<Target>([3, "none"], [3, "earlier"], [1, "own"]),
  });
  const slip = weighted<Partial<Write>>(
    [12, {}],
    [risk, { qty: 0 }],
    [risk, { qty: 50 }],
    [risk, { qty: null }],
    [2 * risk, { code: "top-ann" }],
    [2 * risk, { code: "same" }],
    [risk, { code: "-Same" }],
    [3 * risk, { kind: "rush", note: undefined }],
    [2 * risk, { folder: "missing" }],
    [risk, { folder: "foreign" }],
    [risk, { boss: "missing" }],
    [risk, { boss: "later" }],
    [risk, { boss: "foreign" }],
    [risk, { takenKey: true }],
  );
  const own = fc.record({
    target: weighted<Target>([3, "own"], [2, "subordinate"], [3, "earlier"], [2 * risk, "foreign"], [risk, "missing"]),
    qty: fc.integer({ min: 1, max: 3 }),
    code: fc.constant(undefined),
    kind: weighted([7, "plain"], [1, "rush"]),
    note: fc.constant("noted"),
    takenKey: fc.constant(false),
  });
  return fc
    .tuple(shared, fc.array(fc.noShrink(fc.tuple(own, slip)), { minLength: least, maxLength: most }))
    .map(([alike, each]) => each.map(([values, slipped]): Write => ({ ...alike, ...values, ...slipped })));
}

const anyAction = weighted(
  ...Object.entries(actions).map(([name, { weight }]): [number, Write["action"]] => [weight, name as Write["action"]]),
);

interface TrialShape {
  /** Whether some writes have bad values or name the wrong rows. */
  readonly doubtful: boolean;
  /** Whether writes of any kind follow the adds. */
  readonly mixed: boolean;
  readonly provokedBy?: Partial<Write>;
}

export function trialsOf({ doubtful, mixed, provokedBy }: TrialShape): fc.Arbitrary<Trial> {
  const risk = doubtful ? 1 : 0;
  const provokes = provokedBy && (mixed ? doubtful : (provokedBy.action ?? "addItem").startsWith("add"));
  // The commonest queue, and the one with the most short cuts, is a parent and then its children.
  const isFamily = !doubtful && !mixed;
  const items = (least: number, most: number, chance: number, fixed?: Partial<Write>) =>
    runOf(fc.constant("addItem"), chance, least, most).map((run) =>
      run.map((write): Write => ({ ...write, ...(isFamily && { folder: "earlier" }), ...fixed })),
    );
  const runs = fc.tuple(
    runOf(fc.constant("addFolder"), risk, isFamily ? 1 : 0, 2),
    items(isFamily ? 4 : 2, isFamily ? 5 : 4, risk, isFamily ? { kind: "plain" } : {}),
    provokes ? items(1, 1, 0, provokedBy) : fc.constant([]),
    mixed ? fc.array(runOf(anyAction, risk, 1, 2), { minLength: 1, maxLength: 3 }) : fc.constant([]),
  );
  return fc.record({ caller: fc.nat(callers.length - 1), writes: runs.map((drawn) => drawn.flat(2)) });
}

/** The forms in which a trial's writes can be sent. */
export const forms = {
  /** A write can name a row that another adds only where callers give the keys. */
  literal: (model, { caller, writes }) => requestsOf(model, caller, writes, false),
  chained: (model, { caller, writes }) => requestsOf(model, caller, writes, true),
  /** Adds to one source. A file's rows may refer to later ones, which requests may not, so none does. */
  rows(model, { caller, writes }) {
    const adds = writes.filter(({ action }) => action === "addItem");
    const rows = adds.map(
      (write): Write => ({
        ...write,
        throughHeir: adds[0].throughHeir,
        boss: write.boss === "later" ? "missing" : write.boss,
      }),
    );
    return requestsOf(model, caller, rows, false);
  },
  /** A folder and then its items: a new one, or the caller's own, whose first item is updated. */
  family(model, { caller, writes }) {
    const adds = writes.filter(({ action }) => action === "addItem").map((write) => ({ ...write, takenKey: false }));
    const items = forms.rows(model, { caller, writes: adds });
    const folder = model.hasHeirs && adds[0].throughHeir ? heirOf(model.folder) : model.folder;
    const own = caller + 1;
    const linked = (link: Link) =>
      items.map((item) => withReferences({ ...item, values: { ...item.values, folder: link } }));
    if (adds.length % 3 > 0) return [add(folder, { tag: "family" }), ...linked({ request: 0 })];
    const first = update(items[0].dataSource, { qty: 2 }, { match: { id: own, folder: own } });
    return [update(folder, { id: own, tag: "family" }), first, ...linked(own)];
  },
} satisfies Record<string, (model: Model, trial: Trial) => DSRequest[]>;

function requestsOf(model: Model, caller: number, writes: readonly Write[], chained: boolean): DSRequest[] {
  return writes.map((write, index) => {
    function link(table: Table, target: Target): Link {
      const own = caller + 1;
      const adds = table === "item" ? "addItem" : "addFolder";
      const request = writes.slice(0, index).findLastIndex(({ action }) => action === adds);
      const known = table === "item" && model.givenKeys ? givenKey(request) : own;
      const links = {
        none: null,
        own,
        subordinate: table === "item" ? own + callers.length : own,
        foreign: (own % callers.length) + 1,
        missing: 99,
        earlier: request < 0 ? own : chained ? { request } : known,
        later: givenKey(index + 1),
      };
      return links[target];
    }
    const { table, request } = actions[write.action];
    const source = model.hasHeirs && write.throughHeir ? heirOf(model[table]) : model[table];
    return withReferences(request(write, { source, index, model, link }));
  });
}

/** Where a request's references go. */
export const referredPart = ({ operationType }: DSRequest) => (operationType === "remove" ? "match" : "values");

function withReferences(request: DSRequest): DSRequest {
  const part = referredPart(request);
  const entries = Object.entries(request[part] ?? {});
  const links = entries.filter(([, value]) => value instanceof Object);
  if (links.length === 0) return request;
  return {
    ...request,
    [part]: Object.fromEntries(entries.filter((entry) => !links.includes(entry))),
    references: Object.fromEntries(
      links.map(([name, link]) => [name, { ...(link as { request: number }), field: "id" }]),
    ),
  };
}
