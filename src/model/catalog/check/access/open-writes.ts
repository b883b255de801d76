import { sameValue, type Value } from "../../../values/value.ts";
import type { DataSource } from "../../catalog.ts";
import type { Field } from "../../field.ts";
import type { Operation } from "../../operation.ts";
import { fieldOn } from "../../relations.ts";
import type { SourceNamed } from "../../rules/follow-name.ts";
import { type FieldTest, type Lookup, type Need, testsOf } from "./lookups.ts";
import { declaredTest, type Opening, openingsOf } from "./open-operations.ts";

/** An operation by which a caller can bring about what a rule looks for. */
export interface OpenWrite {
  readonly operation: Operation;
  /** For an update, the fields that do it. */
  readonly fields: readonly Field[];
}

interface Attempt {
  readonly lookup: Lookup;
  readonly writer: DataSource;
  readonly operation: Operation;
  readonly opening: Opening;
}

/** Those of `writer`, which is a source on the table of the lookup. */
export function openWrites(lookup: Lookup, writer: DataSource, sourceNamed: SourceNamed): OpenWrite[] {
  const attempts = (operation: Operation, memberOf?: DataSource): Attempt[] =>
    openingsOf(writer, operation, { sourceNamed, memberOf }).map((opening) => ({ lookup, writer, operation, opening }));
  const { add, update, remove } = writer.operations;
  const named = [...testsOf(lookup, "user"), ...testsOf(lookup, "tenant")];
  const facts = lookup.finds === "own" ? [] : testsOf(lookup, "data");
  const keys = lookup.finds === "own" ? [] : lookup.keys.map(anyValue);
  // Where the rule tells members apart, as by their role, it is enough that any of them can write.
  const memberOf = named.length > 0 && facts.length > 0 ? lookup.source : undefined;

  const updates = [...update.values()].flatMap((operation) => {
    const changeable = (tests: readonly FieldTest[], member?: DataSource): Field[] =>
      tests.filter((test) => attempts(operation, member).some((one) => canChange(one, test))).map(({ field }) => field);
    const fields = [...new Set([...changeable(facts, memberOf), ...changeable([...named, ...keys])])];
    return fields.length > 0 ? [{ operation, fields }] : [];
  });
  const whole = lookup.isNegated
    ? [...remove.values()].filter((operation) => attempts(operation).some(reachesRow))
    : [...add.values()].filter((operation) => attempts(operation, memberOf).some(canAddRow));
  return [...whole.map((operation) => ({ operation, fields: [] })), ...updates];
}

function anyValue(field: Field): FieldTest {
  return { field, against: "data" };
}

function canAddRow(attempt: Attempt): boolean {
  const { finds, keys, needs } = attempt.lookup;
  const isGiven = (key: Field): boolean =>
    isSame(key, attempt.writer.tenantField) || canWrite(attempt, anyValue(key), "add");
  const passes = (test: FieldTest): boolean => canWrite(attempt, test, "add") || isFilledIn(attempt, test);
  return finds === "any" && keys.every(isGiven) && needs.every((need) => need.some(passes));
}

function canChange(attempt: Attempt, test: FieldTest): boolean {
  const passesAlready = needsOn(test.field, attempt.opening.stored).some((need) =>
    need.every(({ values }) => values?.every((value) => hasValue(test, value))),
  );
  return !passesAlready && reachesRow(attempt) && canWrite(attempt, test, "update");
}

/** A caller who has only their own rows gains something only where the rule looks for just those. */
function reachesRow({ lookup, opening }: Attempt): boolean {
  const isLookedFor = ({ field }: FieldTest): boolean =>
    lookup.finds === "any" && testsOf(lookup, "user").some((test) => isSame(test.field, field));
  return opening.stored.every((need) => need.some((test) => test.against !== "user" || isLookedFor(test)));
}

/** The caller can give the field a value that passes the test. */
function canWrite({ writer, operation, opening }: Attempt, test: FieldTest, mode: "add" | "update"): boolean {
  const field = fieldOn(writer, test.field);
  if (field?.origin.kind !== "stored" || field.generated || field.stamp) return false;
  const isServers = [writer.tenantField, writer.ownerField, ...operation.values.map((one) => one.field)].includes(
    field,
  );
  const isProtected = field.access[mode].length > 0 || (field.access.view.length > 0 && !field.writableWhenHidden);
  const isStepped = mode === "update" && field.validators.some(({ type }) => type === "transition");
  const isAllowed = needsOn(field, opening.written).every((need) => need.some((allowed) => overlap(allowed, test)));
  return !isServers && !isProtected && !isStepped && isAllowed;
}

/** What an add saves there by itself passes the test. */
function isFilledIn({ writer, operation, opening }: Attempt, test: FieldTest): boolean {
  const field = fieldOn(writer, test.field);
  const assigned = operation.values.find((one) => one.field === field);
  if (assigned) return overlap(declaredTest({ ...assigned, operator: "equals" }), test);
  if (field && field === writer.tenantField) return test.against === "tenant";
  if (field && (field === writer.ownerField || field.stamp === "creator" || field.stamp === "modifier"))
    return test.against === "user";
  const { constantDefault } = field ?? test.field;
  const isChecked = needsOn(test.field, opening.written).length > 0;
  return !isChecked && constantDefault !== undefined && hasValue(test, constantDefault);
}

function overlap(a: FieldTest, b: FieldTest): boolean {
  return a.against === b.against && (a.against !== "data" || (a.values?.some((value) => hasValue(b, value)) ?? false));
}

function hasValue({ values = [] }: FieldTest, wanted: Value): boolean {
  return values.some((value) => sameValue(value, wanted));
}

function needsOn(field: Field, needs: readonly Need[]): Need[] {
  return needs.filter((need) => need.every((test) => isSame(test.field, field)));
}

/** Of the sources of one table. */
function isSame(a: Field, b: Field | undefined): boolean {
  return a === b || (a.column !== undefined && a.column === b?.column);
}
