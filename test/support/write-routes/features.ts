import type { DataSourceDescriptor, DSResponse, FieldDescriptor } from "../../../src/index.ts";
import { where } from "../requests.ts";
import type { Outcome } from "./outcome.ts";
import type { Write } from "./writes.ts";

/** The tables of one drawn model. Each of the first two is also a source with that id. */
export interface Names {
  readonly folder: string;
  readonly item: string;
  /** Named counters, for triggers to read and write. */
  readonly tally: string;
}

export type Part = Partial<DataSourceDescriptor>;

/** What a feature adds to the plain model. Lists are joined with those of other features, and fields merge by name. */
export interface Parts {
  readonly sql?: string;
  /** Runs before the first rows are put back. */
  readonly reset?: string;
  readonly folder?: Part;
  readonly item?: Part;
  /** Some writes then go through sources that inherit from the two. This is the item's. */
  readonly heir?: Part;
  /** Callers give the keys of items, so a row can name an earlier one with no reference. */
  readonly givenKeys?: true;
}

export interface Feature {
  /** A model has at most one feature of each group. */
  readonly groups?: readonly string[];
  /** Features that come with this one. */
  readonly needs?: readonly string[];
  parts(names: Names): Parts;
  /** A write that puts the feature to work, if chance seldom would. */
  readonly provokedBy?: Partial<Write>;
  /** Whether the feature took effect in these plain requests. It must in some, or its test proves nothing. */
  tookEffect(outcome: Outcome): boolean;
}

const answered = (test: (response: DSResponse) => unknown) => (outcome: Outcome) => outcome.responses.some(test);
const ended = (status: DSResponse["status"]) => answered((response) => response.status === status);
const said = (text: string) => answered((response) => JSON.stringify(response).includes(text));
const refused = (field: string, validator?: string) =>
  answered(({ errors }) => errors?.some((one) => one.field === field && (!validator || one.validator === validator)));
const varied =
  (field: string) =>
  ({ responses }: Outcome) =>
    new Set(responses.flatMap(({ records }) => records.flatMap((record) => record[field] ?? []))).size > 1;
const changedOthers = (type: string) =>
  answered(({ relatedUpdates }) => relatedUpdates?.some(({ operationType }) => operationType === type));
const counted = (name: string) => (outcome: Outcome) => outcome.tables.tally.some((row) => row.name === name && row.n);
const stamped = (field: string) =>
  answered(({ records }) => records.some((record) => record.tag !== "first" && record[field]));

const both = (part: Part): Parts => ({ folder: part, item: part });
const itemField = (name: string, rest: Partial<FieldDescriptor>): Parts => ({ item: { fields: [{ name, ...rest }] } });

const writing = ["add", "update", "remove"] as const;
const deniedByRule = answered(({ reason }) => reason === "deniedByRule");
const fewerThan = (value: number, rows: object) => ({
  operator: "lessThan",
  fieldQuery: { ...rows, summaries: [{ function: "count" }] },
  value,
});
const viaFolder = (folder: string): Part => ({
  fields: [{ name: "folder", foreignKey: `${folder}.id` }],
  rowRules: [{ via: "folder" }, { where: { folder: null } }],
});

const trigger = (name: string, table: string, when: string, body: string, each = "ROW") => `
  CREATE FUNCTION ${table}_${name}() RETURNS trigger LANGUAGE plpgsql AS $$ BEGIN ${body}; RETURN NEW; END $$;
  CREATE TRIGGER ${name} ${when} ON ${table} FOR EACH ${each} EXECUTE FUNCTION ${table}_${name}();`;

const positionDefault = (item: string, volatility: string) => `
  ALTER TABLE ${item} ADD position int;
  CREATE FUNCTION ${item}_next() RETURNS int ${volatility} LANGUAGE sql
    AS 'SELECT coalesce(max(position), 0) + 1 FROM ${item}';
  ALTER TABLE ${item} ALTER position SET DEFAULT ${item}_next();`;

const inFolder = (onRemove: FieldDescriptor["onRemove"], tookEffect: Feature["tookEffect"]): Feature => ({
  groups: ["folder"],
  parts: ({ folder }) => itemField("folder", { foreignKey: `${folder}.id`, onRemove }),
  provokedBy: { action: "removeFolder", target: "own" },
  tookEffect,
});

/** Each key completes "on sources with". */
export const features: Record<string, Feature> = {
  "a tenant rule": {
    parts: () => both({ tenantIdField: "tenant" }),
    provokedBy: { action: "updateItem", target: "foreign" },
    tookEffect: stamped("tenant"),
  },
  "an owner rule": {
    parts: () => both({ ownerIdField: "owner" }),
    provokedBy: { action: "removeItem", target: "foreign" },
    tookEffect: stamped("owner"),
  },
  implicitCriteria: {
    parts: () => ({ item: { implicitCriteria: where("kind", "notInSet", ["rush", "second"]) } }),
    provokedBy: { action: "updateItem", target: "subordinate" },
    tookEffect: ended("notFound"),
  },
  "a row rule with a where and a check": {
    groups: ["rowRules"],
    parts: () => ({
      item: {
        rowRules: [
          { operations: ["fetch"] },
          { where: where("kind", "notEqual", "rush"), check: where("qty", "notEqual", 4), message: "Not by the rule" },
        ],
      },
    }),
    provokedBy: { qty: 4 },
    tookEffect: said("Not by the rule"),
  },
  "a row rule that hides what was written": {
    groups: ["rowRules"],
    parts: () => ({
      item: { rowRules: [{ operations: writing }, { operations: ["fetch"], where: where("qty", "lessThan", 3) }] },
    }),
    provokedBy: { qty: 3 },
    tookEffect: answered(({ records }) => records.some((record) => !("tag" in record))),
  },
  "a row rule that counts rows": {
    groups: ["rowRules"],
    parts: ({ item }) => ({
      item: {
        rowRules: [
          { operations: ["fetch", "update", "remove"] },
          { operations: ["add"], check: fewerThan(9, { dataSource: item, queryFK: "*none*" }) },
        ],
      },
    }),
    tookEffect: deniedByRule,
  },
  "a row rule via a parent": {
    groups: ["rowRules", "folder"],
    parts: ({ folder }) => ({
      folder: { rowRules: [{ operations: ["fetch"] }, { where: { owner: "$userId" } }, { where: { owner: null } }] },
      item: viaFolder(folder),
    }),
    provokedBy: { folder: "foreign" },
    tookEffect: deniedByRule,
  },
  "a row rule via a parent that counts its children": {
    // Items refer to the folder's source and not to its heir.
    groups: ["rowRules", "folder", "folder's heir"],
    parts: ({ folder, item }) => ({
      folder: { rowRules: [{ operations: ["fetch", "add", "remove"] }, { where: fewerThan(3, { dataSource: item }) }] },
      item: viaFolder(folder),
    }),
    tookEffect: deniedByRule,
  },
  "an operation that needs a role": {
    parts: () => ({ folder: { operationBindings: [{ operationType: "add", requiresRole: "manager" }] } }),
    provokedBy: { action: "addFolder" },
    tookEffect: ended("authorizationFailure"),
  },
  "keys that callers give": {
    parts: () => ({ givenKeys: true }),
    provokedBy: { takenKey: true },
    tookEffect: refused("id"),
  },

  "local validators": {
    parts: () => ({
      item: {
        fields: [
          { name: "qty", validators: [{ type: "integerRange", min: 1 }] },
          { name: "code", validators: [{ type: "mask", mask: "^-?(.+)$", transformTo: "$1" }] },
        ],
      },
    }),
    provokedBy: { qty: 0 },
    tookEffect: refused("qty", "integerRange"),
  },
  applyWhen: {
    parts: () => itemField("note", { validators: [{ type: "required", applyWhen: where("kind", "equals", "rush") }] }),
    provokedBy: { kind: "rush", note: undefined },
    tookEffect: refused("note", "required"),
  },
  isUnique: {
    parts: () => itemField("code", { validators: [{ type: "isUnique" }] }),
    provokedBy: { code: "code 2" },
    tookEffect: refused("code", "isUnique"),
  },
  hasRelatedRecord: {
    groups: ["folder"],
    parts: ({ folder }) =>
      itemField("folder", { foreignKey: `${folder}.id`, validators: [{ type: "hasRelatedRecord" }] }),
    provokedBy: { folder: "missing" },
    tookEffect: refused("folder", "hasRelatedRecord"),
  },
  "a custom validator that counts rows": {
    parts: ({ item }) =>
      itemField("kind", {
        validators: [
          {
            type: "custom",
            async condition(kind, _, { run }) {
              const { records } = await run({ dataSource: item, operationType: "fetch", match: { kind } });
              return records.length < 3 || "Too many of this kind";
            },
          },
        ],
      }),
    tookEffect: said("Too many of this kind"),
  },
  "a validator of the whole record": {
    parts: () => ({
      item: { validators: [({ kind, qty }) => (kind === "rush" && Number(qty) > 1 ? "Too much to rush" : undefined)] },
    }),
    provokedBy: { kind: "rush", qty: 2 },
    tookEffect: said("Too much to rush"),
  },

  audit: { parts: () => both({ audit: true }), tookEffect: ({ tables }) => tables.audit.length > 1 },
  "an heir": {
    groups: ["folder's heir"],
    parts: () => ({
      heir: {
        fields: [{ name: "qty", validators: [{ type: "notEqual", value: 3, errorMessage: "Not by the heir" }] }],
      },
    }),
    provokedBy: { throughHeir: true, qty: 3 },
    tookEffect: said("Not by the heir"),
  },

  "a foreign key constraint": {
    groups: ["folder"],
    parts: ({ folder, item }) => ({ sql: `ALTER TABLE ${item} ADD FOREIGN KEY (folder) REFERENCES ${folder};` }),
    provokedBy: { folder: "missing" },
    tookEffect: refused("folder"),
  },
  "onRemove restrict": inFolder("restrict", said("still")),
  "onRemove cascade": inFolder("cascade", changedOthers("remove")),
  "onRemove setNull": inFolder("setNull", changedOthers("update")),
  "a constraint from a table to itself": {
    groups: ["boss"],
    needs: ["keys that callers give"],
    parts: ({ item }) => ({ sql: `ALTER TABLE ${item} ADD FOREIGN KEY (boss) REFERENCES ${item};` }),
    provokedBy: { boss: "later" },
    tookEffect: refused("boss"),
  },
  "onRemove from a source to itself": {
    groups: ["boss"],
    parts: ({ item }) => itemField("boss", { foreignKey: `${item}.id`, onRemove: "cascade" }),
    provokedBy: { boss: "missing" },
    tookEffect: refused("boss"),
  },
  "includeFrom its own table": {
    groups: ["boss"],
    needs: ["keys that callers give"],
    parts: ({ item }) => ({
      item: {
        fields: [
          { name: "boss", foreignKey: `${item}.id` },
          { name: "bossTag", includeFrom: `${item}.tag`, includeVia: "boss" },
        ],
      },
    }),
    provokedBy: { boss: "earlier" },
    tookEffect: answered(({ records }) => records.some(({ bossTag }) => String(bossTag).startsWith("write"))),
  },
  "includeFrom a parent's summary": {
    // Items refer to the folder's source and not to its heir, so an heir cannot inherit the summary.
    groups: ["folder", "folder's heir"],
    parts: ({ folder, item }) => ({
      folder: { fields: [{ name: "total", includeFrom: `${item}.qty`, includeSummaryFunction: "sum" }] },
      item: {
        fields: [
          { name: "folder", foreignKey: `${folder}.id` },
          { name: "folderTotal", includeFrom: `${folder}.total` },
        ],
      },
    }),
    tookEffect: varied("folderTotal"),
  },
  "a customSelectExpression that counts rows": {
    parts: ({ item }) =>
      itemField("others", { type: "integer", customSelectExpression: `(SELECT count(*)::int FROM ${item} other)` }),
    tookEffect: varied("others"),
  },

  "triggers that check and take stock": {
    parts: ({ item, tally }) => ({
      sql:
        trigger(
          "check_stock",
          item,
          "BEFORE INSERT",
          `IF (SELECT n FROM ${tally} WHERE name = 'taken') + NEW.qty > 5 THEN
            RAISE 'Out of stock' USING ERRCODE = 'DS001', COLUMN = 'qty';
          END IF`,
        ) + trigger("take_stock", item, "AFTER INSERT", `UPDATE ${tally} SET n = n + NEW.qty WHERE name = 'taken'`),
      reset: `INSERT INTO ${tally} VALUES ('taken', 0);`,
    }),
    tookEffect: said("Out of stock"),
  },
  "a BEFORE trigger that reads other rows": {
    parts: ({ item }) => ({
      sql: `ALTER TABLE ${item} ADD running int;
        ${trigger("total", item, "BEFORE INSERT OR UPDATE", `NEW.running := (SELECT sum(qty) FROM ${item})`)}`,
    }),
    tookEffect: varied("running"),
  },
  "an AFTER trigger that writes other rows": {
    parts: ({ item }) => ({
      sql: `ALTER TABLE ${item} ADD age int NOT NULL DEFAULT 0;
        ${trigger("age", item, "AFTER INSERT", `UPDATE ${item} SET age = age + 1 WHERE id <> NEW.id`)}`,
    }),
    tookEffect: ({ tables }) => tables.item.some(({ age }) => Number(age) > 1),
  },
  "a trigger for each statement": {
    parts: ({ item, tally }) => ({
      sql: trigger("count", item, "AFTER INSERT", `UPDATE ${tally} SET n = n + 1 WHERE name = 'inserts'`, "STATEMENT"),
      reset: `INSERT INTO ${tally} VALUES ('inserts', 0);`,
    }),
    tookEffect: counted("inserts"),
  },

  "a STABLE default": {
    groups: ["position"],
    parts: ({ item }) => ({ sql: positionDefault(item, "STABLE") }),
    tookEffect: varied("position"),
  },
  "a VOLATILE default": {
    groups: ["position"],
    parts: ({ item }) => ({ sql: positionDefault(item, "VOLATILE") }),
    tookEffect: varied("position"),
  },
  "a default from a sequence": {
    parts: ({ item }) => ({
      sql: `ALTER TABLE ${item} ADD ticket serial;`,
      reset: `PERFORM setval('${item}_ticket_seq', 3000000);`,
    }),
    tookEffect: varied("ticket"),
  },

  "a unique constraint": {
    parts: ({ item }) => ({ sql: `ALTER TABLE ${item} ADD UNIQUE (code);` }),
    provokedBy: { code: "code 2" },
    tookEffect: refused("code"),
  },
  "a CHECK that counts rows": {
    parts: ({ item }) => ({
      sql: `CREATE FUNCTION ${item}_count(text) RETURNS bigint STABLE LANGUAGE sql
          AS 'SELECT count(*) FROM ${item} WHERE kind = $1';
        ALTER TABLE ${item} ADD CHECK (${item}_count(kind) < 3);`,
    }),
    tookEffect: refused("kind"),
  },
  "a row security policy that counts rows": {
    parts: ({ item }) => ({
      sql: `ALTER TABLE ${item} ENABLE ROW LEVEL SECURITY;
        CREATE POLICY everything ON ${item} USING (true);
        CREATE POLICY quota ON ${item} AS RESTRICTIVE FOR INSERT
          WITH CHECK ((SELECT count(*) FROM ${item} other WHERE other.kind = ${item}.kind) < 2);`,
    }),
    tookEffect: ended("authorizationFailure"),
  },
};
