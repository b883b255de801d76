import { expect, it } from "vitest";
import { checkProject } from "../../src/model/catalog/check-project.ts";
import { files, problemsOf } from "../support/catalog.ts";

const check = (descriptors, options = {}) =>
  problemsOf(() => checkProject({ descriptors: files(descriptors), ...options }));

const id = { name: "id", type: "sequence", primaryKey: true };
const customer = { id: "customer", fields: [id, { name: "name", type: "text" }] };
const fields = [id, { name: "customerId", foreignKey: "customer.id" }, { name: "owner", type: "text" }];
const source = (properties) => ({ id: "order", fields, ...properties });
const field = (properties) => source({ fields: [...fields, { name: "x", ...properties }] });
const validator = (properties) => field({ type: "text", validators: [properties] });
const binding = (operationType, properties, more = {}) =>
  source({ operationBindings: [{ operationType, ...properties }], ...more });
const declaredValue = (value) => binding("add", { values: [{ fieldName: "customerId", value }] });

it("reports every problem of every file at once, and none that only follows from another", async () => {
  const problems = await check([
    source({ fields: [id, { name: "a", length: "9" }, { name: "b", requird: true }], alive: true }),
    { ...customer, titleField: "nme" },
    {
      id: "line",
      fields: [
        { name: "orderId", foreignKey: "order.id" },
        { name: "b", includeFrom: "order.b" },
      ],
    },
    { fields: {} },
  ]);
  expect(problems).toEqual([
    "order.ds.json: fields[1].length must be a number.",
    'order.ds.json: fields[2].requird is not a property. Did you mean "required"?',
    'order.ds.json: alive is not a property. Did you mean "live"?',
    "undefined.ds.json: id is missing.",
    "undefined.ds.json: fields must be a list.",
    'customer.ds.json: titleField names "nme", which is not a field of "customer". Did you mean "name"?',
  ]);
});

it.each([
  ["the descriptor must be an object", "text"],
  ["$schema is not a property", source({ $schema: "x" })],
  ['id "customer" is already used by customer.ds.json', customer],
  [
    'inheritsFrom names "costumer", which is not a data source. Did you mean "customer"?',
    source({ inheritsFrom: "costumer" }),
  ],
  ["goes round in a circle: order, order", source({ inheritsFrom: "order" })],
  ["requiresRole must be one or more names", source({ requiresRole: " " })],
  ['ownerIdField names "ownr"', source({ ownerIdField: "ownr" })],
  ["ownerIdExemptRole needs ownerIdField", source({ ownerIdExemptRole: "boss" })],
  ['allowCriteriaSubqueries names "nobody"', source({ allowCriteriaSubqueries: ["nobody"] })],
  ['has no field "ownr". Did you mean "owner"?', source({ implicitCriteria: { ownr: "a" }, audit: true })],
  ['has no field "nme"', source({ implicitCriteria: { fieldName: "customer.nme", operator: "isNull" } })],
  ["addedAuditFields needs audit", source({ addedAuditFields: [] })],
  ["is already the id of a data source", source({ audit: true, auditDataSourceID: "customer" })],
  ["audit needs a table", source({ audit: true, serverType: "generic" })],

  ['declares the field "id" a second time', field({ name: "id" })],
  [
    'fields[3].type names "intger", which is not a type or a data source. Did you mean "integer"?',
    field({ type: "intger" }),
  ],
  ["would nest that record in itself", field({ type: "order" })],
  ["fields[3].fields[0] has an access rule", field({ fields: [{ name: "y", canView: false }] })],
  ['sortByField names "y"', field({ sortByField: "y" })],
  ['Did you mean "equals"?', field({ validOperators: ["equal"] })],
  ['defaultValue has "soon", but a value of this field must be', field({ type: "date", defaultValue: "soon" })],
  ["multipleStorage needs multiple", field({ multipleStorage: "json" })],
  ["onRemove needs foreignKey", field({ onRemove: "cascade" })],
  ['Did you mean "setNull"?', field({ foreignKey: "customer.id", onRemove: "setnull" })],
  ['"x" cannot be null', field({ foreignKey: "customer.id", onRemove: "setNull", required: true })],
  ['must name a field too, as in "customer.id"', field({ foreignKey: "customer" })],
  ["which never match", field({ type: "date", foreignKey: "customer.id" })],
  ["rootValue needs a foreignKey to a field of the same source", field({ foreignKey: "customer.id", rootValue: 0 })],
  ['includeFrom names "nme"', field({ includeFrom: "customer.nme" })],
  [
    "leads back to this field",
    source({ fields: [id, { name: "up", foreignKey: "id" }, { name: "x", includeFrom: "order.x" }] }),
  ],
  ["nothing to summarize", field({ includeFrom: "customer.id", includeSummaryFunction: "count" })],
  ["customSQL cannot be combined with includeFrom", field({ includeFrom: "customer.name", customSQL: true })],

  ['Did you mean "isUnique"?', validator({ type: "isUniqe" })],
  ['validators[0].mx is not a property. Did you mean "max"?', validator({ type: "lengthRange", mx: 1 })],
  ["validators[0].max must not be less than min.", validator({ type: "lengthRange", min: 2, max: 1 })],
  ['validators names "y"', validator({ type: "isUnique", criteriaFields: "owner, y" })],
  ['has no field "y"', validator({ type: "required", applyWhen: { fieldName: "y", operator: "isNull" } })],
  ["hasRelatedRecord, which needs a foreignKey", { ...validator({ type: "hasRelatedRecord" }), serverType: "generic" }],

  ['outputs names "y"', binding("fetch", { outputs: "id, y" })],
  ['orderClause has no use in an operation of the type "remove"', binding("remove", { orderClause: "id" })],
  ["criteria has no use", binding("add", { criteria: [{ fieldName: "id", value: 1 }] })],
  ["whereClause cannot be combined with customSQL", binding("fetch", { customSQL: "SELECT 1", whereClause: "true" })],
  ["needs a handler or customSQL, because it is a custom operation", binding("custom", { operationId: "go" })],
  ["because a generic source has no table", binding("fetch", {}, { serverType: "generic" })],
  ["cannot add ownerIdField", binding("remove", { customSQL: "SELECT 1" }, { ownerIdField: "owner" })],
  ["could apply tenantIdField", binding("fetch", { handler() {} }, { serverType: "generic", tenantIdField: "owner" })],
  ["with no audit record", binding("update", { customSQL: "SELECT 1" }, { audit: true })],
  [
    'customSQL would get round the onRemove of "order"',
    binding("remove", { customSQL: "SELECT 1" }, field({ foreignKey: "id", onRemove: "cascade" })),
  ],
  ["excludeCriteriaFields needs custom SQL", binding("fetch", { excludeCriteriaFields: "owner" })],
  ['operator names "equal"', binding("fetch", { criteria: [{ fieldName: "id", operator: "equal", value: 1 }] })],
  ["criteria[0] is not valid", binding("fetch", { criteria: [{ fieldName: "id", value: "one" }] })],
  ['which is not a variable. Did you mean "$userId"?', declaredValue("$userID")],
  ['names "custmer", which is not a data source', declaredValue("$responseData.last('custmer').id")],
  ['not a property of a response. Did you mean "totalRows"?', declaredValue("$responses.last.totalRow")],
  ["must look like", declaredValue("$responseData.id")],
  ['has "one", but a value of this field must be', declaredValue("one")],
])("refuses a descriptor: %s", async (problem, descriptor) => {
  expect(await check([customer, descriptor])).toEqual([expect.stringContaining(problem)]);
});

it("refuses faulty named types and operators", async () => {
  const fieldTypes = [{ name: "text" }, { name: "a", inheritsFrom: "a" }];
  expect(await check([customer], { fieldTypes, operators: [{ id: "equals", sql() {} }] })).toEqual([
    'The configuration: operators[0].id "equals" is already an operator.',
    'The configuration: fieldTypes[0].name "text" is already a type.',
    "The configuration: fieldTypes[1].inheritsFrom goes round in a circle: a, a.",
  ]);
});

it("blames the file in which an inherited fault was written, once", async () => {
  const heir = { id: "heir", inheritsFrom: "order", fields: [{ name: "x", title: "X" }] };
  expect(await check([customer, field({ onRemove: "cascade" }), heir])).toEqual([
    "order.ds.json: fields[3].onRemove needs foreignKey.",
  ]);
});

it("accepts, with no database, the names that only one could confirm", async () => {
  const derived = {
    id: "line",
    autoDeriveSchema: true,
    titleField: "label",
    ownerIdField: "owner",
    implicitCriteria: { active: true },
    fields: [{ name: "who", includeFrom: "customer.name" }],
    operationBindings: [{ operationType: "remove", customSQL: "SELECT 1", enforcesRowRules: true, outputs: "label" }],
  };
  expect(await check([customer, derived])).toEqual([]);
});
