import { z } from "zod";
import { textMatchStyles } from "../criteria/criteria.ts";
import type { CustomOperator } from "../criteria/filter.ts";
import { type CustomStore, type StoreAbilities, storeOperators } from "../custom-store.ts";
import { operationTypes, summaryFunctions } from "../request.ts";
import { isSqlTemplate, type SqlTemplate } from "../sql-template.ts";
import { validatorSchema } from "../validation/validator-schema.ts";
import { storageStrategies } from "../values/stored-form.ts";
import { isRecord, type Value } from "../values/value.ts";
import { fieldTypes } from "../values/value-type.ts";
import type {
  AccessDescriptor,
  ConstraintMessage,
  DataSourceDescriptor,
  NameList,
  RelationDescriptor,
} from "./data-source-descriptor.ts";
import type { AuditFieldDescriptor, FieldDescriptor, FieldTypeDescriptor } from "./field-descriptor.ts";
import { namesIn } from "./name-list.ts";
import type { OperationBindingDescriptor, RequestModifier } from "./operation-binding-descriptor.ts";
import { accessRisks, type RowRuleDescriptor, ruleOperations } from "./row-rule-descriptor.ts";
import { type ServiceTypeName, serviceProperties, serviceTypes } from "./service-types.ts";

/** A schema for every property of `T` and no other, so that the types and the checks cannot drift apart. */
type Shape<T> = { readonly [K in keyof T]-?: z.ZodType<T[K]> };

function accepting<T>(what: string, test: (input: unknown) => boolean): z.ZodType<T> {
  return z.custom<T>(test, { error: `must be ${what}` });
}

const isFunction = (input: unknown): boolean => typeof input === "function";
const isStore = (input: unknown): boolean => operationTypes.some((type) => isFunction(Object(input)[type]));
const isValue = (input: unknown): boolean => jsonSchema.safeParse(input).success;
const isObject = (input: unknown): boolean => isValue(input) && isRecord(input as Value);
const isSql = (input: unknown): boolean => isSqlTemplate(input) || (typeof input === "string" && input.trim() !== "");

const jsonSchema = z.json();
const name = z.string().min(1);
const text = z.string().optional();
const flag = z.boolean().optional();
const value = accepting<Value>("a JSON value", isValue);
const object = accepting<never>("an object of JSON values", isObject).optional();
const code = accepting<never>("a function", isFunction);
const declaredValue = accepting<never>("a JSON value or a function", (input) => isFunction(input) || isValue(input));
const customSql = accepting<never>(
  "SQL: a string, a sql template or a function",
  (input) => isSql(input) || isFunction(input),
).optional();
const nameList = accepting<NameList>(
  "one or more names, as a list or separated by commas",
  (input) => z.union([name, z.array(name)]).safeParse(input).success && namesIn(input as NameList).length > 0,
).optional();

const access = {
  requiresAuthentication: flag,
  requiresRole: nameList,
  requires: z.union([z.boolean(), code], { error: "must be true, false or a function" }).optional(),
} satisfies Shape<AccessDescriptor>;

const typeProperties = {
  name,
  length: z.int().min(1).optional(),
  valueMap: z
    .union([z.array(z.union([z.string(), z.number()])), z.record(z.string(), z.string())], {
      error: "must be a list of values, or an object that gives each value its label",
    })
    .optional(),
  validators: z.array(validatorSchema).optional(),
  validOperators: z.array(name).optional(),
  custom: object,
};

export const fieldTypeSchema = z.strictObject({
  ...typeProperties,
  inheritsFrom: name.optional(),
} satisfies Shape<FieldTypeDescriptor>);

const fieldSchema: z.ZodType<FieldDescriptor> = z.strictObject({
  ...typeProperties,
  ...serviceProperties.field,
  type: name.optional(),
  title: text,
  description: text,
  hidden: flag,
  nativeName: name.optional(),
  primaryKey: flag,
  required: flag,
  defaultValue: value.optional(),
  multiple: flag,
  multipleStorage: z.enum(["array", "json", "simpleString"]).optional(),
  multipleStorageSeparator: name.optional(),
  fields: z.array(z.lazy(() => fieldSchema)).optional(),
  foreignKey: name.optional(),
  onRemove: z.enum(["restrict", "cascade", "setNull"]).optional(),
  rootValue: value.optional(),
  includeFrom: name.optional(),
  includeVia: name.optional(),
  includeSummaryFunction: z.enum(summaryFunctions).optional(),
  joinString: text,
  sortByField: name.optional(),
  customSelectExpression: accepting<string | SqlTemplate>("SQL: a string or a sql template", isSql).optional(),
  customSQL: flag,
  sqlStorageStrategy: z.enum(storageStrategies).optional(),
  sqlTrueValue: text,
  sqlFalseValue: text,
  sqlDateFormat: name.optional(),
  canView: flag,
  canSave: flag,
  viewRequiresRole: nameList,
  editRequiresRole: nameList,
  initRequiresRole: nameList,
  updateRequiresRole: nameList,
  maxFileSize: z.int().min(1).optional(),
  mimeType: nameList,
  encodeInResponse: flag,
  storeWithHash: z.enum(["bcrypt", "scrypt"]).optional(),
} satisfies Shape<FieldDescriptor>);

const modifierSchema = z.strictObject({
  fieldName: name,
  operator: name.optional(),
  value: declaredValue.optional(),
  start: declaredValue.optional(),
  end: declaredValue.optional(),
} satisfies Shape<RequestModifier>);

const bindingSchema = z.strictObject({
  ...access,
  ...serviceProperties.binding,
  operationType: z.enum(operationTypes),
  operationId: name.optional(),
  closedMessage: text,
  description: text,
  criteria: z.array(modifierSchema).optional(),
  values: z.array(modifierSchema).optional(),
  outputs: nameList,
  input: z.array(fieldSchema).optional(),
  output: z.array(fieldSchema).optional(),
  allowMultiUpdate: flag,
  requiredCriterion: nameList,
  excludeCriteriaFields: nameList,
  joinTransaction: flag,
  invalidateCache: flag,
  enforcesRowRules: flag,
  handler: code.optional(),
  customSQL: customSql,
  selectClause: customSql,
  tableClause: customSql,
  whereClause: customSql,
  groupClause: customSql,
  orderClause: customSql,
  valuesClause: customSql,
  sqlPrefix: customSql,
  sqlSuffix: customSql,
} satisfies Shape<OperationBindingDescriptor>);

const auditFieldSchema = z.strictObject({
  name,
  title: text,
  viewRequiresRole: nameList,
  type: z.enum(fieldTypes).optional(),
  value: declaredValue,
} satisfies Shape<AuditFieldDescriptor>);

const relationSchema = z.strictObject({
  dataSource: name,
  via: name.optional(),
  many: flag,
} satisfies Shape<RelationDescriptor>);

const constraintMessageSchema = z.strictObject({
  field: name.optional(),
  message: name,
} satisfies Shape<ConstraintMessage>);

const ruleCondition = accepting<never>("criteria, or a function", (input) => isFunction(input) || isObject(input));

const rowRuleSchema = z.strictObject({
  operations: z.array(z.enum(ruleOperations)).min(1).optional(),
  roles: nameList,
  where: ruleCondition.optional(),
  check: ruleCondition.optional(),
  via: name.optional(),
  viaOperation: z.enum(["fetch", "update"]).optional(),
  message: name.optional(),
} satisfies Shape<RowRuleDescriptor>);

export const dataSourceSchema = z.strictObject({
  ...access,
  ...serviceProperties.source,
  id: name,
  title: text,
  pluralTitle: text,
  description: text,
  titleField: name.optional(),
  inheritsFrom: name.optional(),
  serverType: z.enum(["sql", "generic", ...(Object.keys(serviceTypes) as ServiceTypeName[])]).optional(),
  store: accepting<CustomStore>("an object with a method such as fetch or add", isStore).optional(),
  dbName: name.optional(),
  tableName: name.optional(),
  schema: name.optional(),
  ignoreNameCase: flag,
  autoDeriveSchema: flag,
  fields: z.array(fieldSchema).optional(),
  relations: z.record(name, relationSchema).optional(),
  operationBindings: z.array(bindingSchema).optional(),
  live: flag,
  defaultTextMatchStyle: z.enum(textMatchStyles).optional(),
  strictSQLFiltering: flag,
  progressiveLoading: flag,
  implicitCriteria: object,
  allowAdvancedCriteria: flag,
  allowAggregation: flag,
  allowCriteriaSubqueries: z
    .union([z.boolean(), z.array(name)], { error: "must be true, false or a list of ids" })
    .optional(),
  validators: z.array(code).optional(),
  validateRelatedRecords: flag,
  constraintMessages: z.record(name, constraintMessageSchema).optional(),
  ownerIdField: name.optional(),
  ownerIdExemptRole: nameList,
  tenantIdField: name.optional(),
  rowRules: z.array(rowRuleSchema).optional(),
  allowedRisks: z.array(z.enum(accessRisks)).optional(),
  fileNameField: name.optional(),
  fileContentsField: name.optional(),
  fileTypeField: name.optional(),
  fileFormatField: name.optional(),
  fileLastModifiedField: name.optional(),
  fileVersionField: name.optional(),
  maxFileVersions: z.int().min(1).optional(),
  audit: flag,
  auditDataSourceID: name.optional(),
  addedAuditFields: z.array(auditFieldSchema).optional(),
  custom: object,
} satisfies Shape<DataSourceDescriptor>);

const storeOperatorList = z.array(z.enum(storeOperators));

export const abilitiesSchema = z.strictObject({
  filter: z
    .union([storeOperatorList, z.record(z.string(), storeOperatorList)], {
      error: `must list operators, for all fields or by field, out of ${storeOperators.join(", ")}`,
    })
    .optional(),
  parameters: z.array(name).optional(),
  sort: z.union([z.boolean(), z.array(name)], { error: "must be true, false or a list of fields" }).optional(),
  page: flag,
} satisfies Shape<StoreAbilities>);

export const operatorSchema = z.strictObject({
  id: name,
  fieldTypes: z.array(z.enum(fieldTypes)).optional(),
  sql: code,
  matches: code.optional(),
} satisfies Shape<CustomOperator>);
