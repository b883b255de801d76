import type { DataSource, UniqueKey } from "../../../model/catalog/catalog.ts";
import type { Field } from "../../../model/catalog/field.ts";
import { allOf, never } from "../../../model/criteria/filter.ts";
import { invalidRequest, RequestError } from "../../../model/errors.ts";
import type { DSRequest } from "../../../model/request.ts";
import type { FieldError } from "../../../model/response.ts";
import { inOrder } from "../../../model/runtime/started.ts";
import { attempt } from "../../../model/validation/check.ts";
import { convertValue } from "../../../model/values/convert-value.ts";
import { type DSRecord, getField, omitFields, type Value } from "../../../model/values/value.ts";
import type { Planning } from "../../call/planning.ts";
import { checkProperties } from "../../plan/check-properties.ts";
import { type Resolved, resolveRequest } from "../../plan/resolve-request.ts";
import { fieldOutputs, fieldTerm, plainQuery, type RowFilter } from "../../query.ts";
import { RowAppearedError } from "../../store.ts";
import { claimName } from "../checks/claims.ts";
import type { PrepareStep, Step } from "../step.ts";
import type { StepOptions, UnitOfWork } from "../unit-of-work.ts";
import { readIncrements } from "./increments-step.ts";
import { requireTransactions, runPart } from "./parts.ts";

/**
 * An upsert: claims the key, looks for its row, and then is an ordinary update or add. `ON CONFLICT` would take a round
 * trip less, but could tell no validator, rule or handler beforehand which of the two it is.
 */
export function prepareUpsert(planning: Planning, options: StepOptions, prepare: PrepareStep): Step {
  const { upsertOn, increments = {}, ...bare } = planning.request;
  const source = planning.call.runtime.catalog.sources.get(bare.dataSource);
  const as = (operationType: "add" | "update", request: DSRequest): DSRequest => {
    const { operationId = "" } = bare;
    // A name that only one of the two has leaves the other at its default.
    const isOthers =
      !source?.operations[operationType].has(operationId) &&
      source?.operations[operationType === "add" ? "update" : "add"].has(operationId);
    return { ...request, operationType, operationId: (!isOthers && operationId) || undefined };
  };
  const updating = resolveIfOpen(planning.part(as("update", bare)));
  const resolved = updating ?? resolveRequest(planning.part(as("add", bare)));
  const { request, view } = resolved;
  checkProperties({ ...bare, operationType: "add" }, { ...resolved.operation, type: "add" });
  requireTransactions(resolved.source, "an upsert");
  const amounts = Object.keys(increments).length > 0 ? readIncrements(resolved, increments) : {};
  const key = upsertKey(resolved, upsertOn);
  const values = request.values ?? {};
  const identity = resolved.planning.waitsFor > 0 ? undefined : identityOf(resolved, key, values);

  return {
    resolved,
    immediate: false,
    async run(work) {
      const rows = updating ? updating.policy.rows : (view.readable(resolved.source) ?? never);
      const stored = identity && (await claimAndFind(work, resolved, key, identity, rows, updating !== undefined));
      if (stored) {
        // A primary key in the values is for the case of an add.
        const settled = [...key.fields, ...resolved.source.primaryKey];
        const update = {
          ...request,
          match: stored,
          values: omitFields(
            values,
            settled.map(({ name }) => name),
          ),
          increments,
        };
        return runPart(work, resolved, as("update", update), options, prepare);
      }
      try {
        const response = await runPart(
          work,
          resolved,
          as("add", { ...request, values: { ...values, ...amounts } }),
          options,
          prepare,
        );
        return { ...response, created: true };
      } catch (error) {
        // A constraint's message can put its error on a field outside the key.
        const worded = Object.values(resolved.source.descriptor.constraintMessages ?? {}).map(({ field }) => field);
        const isTaken = ({ validator, field }: FieldError): boolean =>
          validator === "isUnique" && (key.fields.some(({ name }) => name === field) || worded.includes(field));
        const mayHaveAppeared =
          identity &&
          !work.isContended &&
          work.call.kind === "queue" &&
          error instanceof RequestError &&
          error.errors.some(isTaken);
        throw mayHaveAppeared ? new RowAppearedError("The key is taken", { cause: error }) : error;
      }
    },
  };
}

function resolveIfOpen(planning: Planning): Resolved | undefined {
  try {
    return resolveRequest(planning);
  } catch (error) {
    if (error instanceof RequestError && (error.status !== "invalidRequest" || error.reason === "unknownOperation"))
      return undefined;
    throw error;
  }
}

/** The unique key that these fields cover, with the caller's tenant and owner. */
export function coveredKey(
  { source, policy }: Pick<Resolved, "source" | "policy">,
  fields: readonly Field[],
): UniqueKey | undefined {
  const implied = [source.tenantField, ...policy.assigned.map(({ field }) => field)];
  const key = source.uniqueKeys.find((one) =>
    one.fields.every((field) => fields.includes(field) || implied.includes(field)),
  );
  return (
    key && { ...key, fields: source.fields.filter((field) => fields.includes(field) || key.fields.includes(field)) }
  );
}

function upsertKey(resolved: Resolved, names: readonly string[] = []): UniqueKey {
  const { source, view } = resolved;
  const named = names.map((name) => {
    const field = source.fieldsByName.get(name);
    if (!field || !view.term(field)) throw view.unknownField(source, name);
    return field;
  });
  const key = coveredKey(resolved, named.length > 0 ? named : source.primaryKey);
  if (key) return key;
  const shown = source.uniqueKeys
    .map(({ fields }) => fields.filter((field) => field !== source.tenantField))
    .filter((fields) => fields.every((field) => view.term(field)))
    .map((fields) => JSON.stringify(fields.map(({ name }) => name)));
  const cure = `Use ${[...new Set(shown)].join(" or ")}, or give them a unique index or the validator isUnique.`;
  throw invalidRequest(
    `No unique key of "${source.id}" covers upsertOn ${JSON.stringify(names)}. ${cure}`,
    "missingKey",
  );
}

/** The key's values. Undefined where they can find no row, so that the record is a new one. */
function identityOf({ source, policy, view }: Resolved, { fields }: UniqueKey, values: DSRecord): Value[] | undefined {
  const identity = fields.map((field) => {
    const implied = policy.assigned.find((one) => one.field === field)?.value;
    const given = [
      implied,
      field.stamp === "creator" ? view.caller.user?.id : undefined,
      getField(values, field.name),
      field === source.tenantField ? view.caller.user?.tenant : undefined,
      field.constantDefault,
    ].find((one) => one !== undefined);
    if (given === undefined && !(field.primaryKey && field.hasDefault))
      throw invalidRequest(`To upsert a record, "${source.id}" needs a value for "${field.name}".`, "missingKey");
    // The add will say what is wrong with one that does not convert.
    return attempt(() => convertValue(given ?? null, field)) ?? null;
  });
  return identity.includes(null) ? undefined : identity;
}

/** Makes others who upsert any of these keys wait until this transaction has ended, and then find what it saved. */
export function claimKeys(
  work: UnitOfWork,
  source: DataSource,
  { fields }: UniqueKey,
  keys: readonly (readonly Value[])[],
): Promise<void> {
  return work.transaction.claim(
    source,
    fields,
    keys.map((key) => claimName(fields, key)),
  );
}

/** The primary key of the row that has this identity, if it is among `rows`. */
async function claimAndFind(
  work: UnitOfWork,
  { source, view }: Resolved,
  key: UniqueKey,
  identity: readonly Value[],
  rows: RowFilter,
  locks: boolean,
): Promise<DSRecord | undefined> {
  const tests = key.fields.map((field, at): RowFilter => {
    const test = {
      kind: "compare",
      operator: "=",
      operand: { value: identity[at] ?? null },
      ignoreCase: field === key.ignoresCaseOf,
    } as const;
    return { kind: "test", subject: fieldTerm(field), test };
  });
  const query = plainQuery(source, allOf([...tests, rows]), fieldOutputs(source.primaryKey), 2);
  // Two statements: one that waited for the claim would still read the snapshot from before the wait.
  const claiming = claimKeys(work, source, key, [identity]);
  const finding = work.session.fetch({ ...query, lock: locks ? "write" : undefined }, view.caller);
  await inOrder<unknown>([claiming, finding]);
  const [stored, other] = (await finding).records;
  if (other)
    throw invalidRequest(
      `Several records of "${source.id}" have these values, so they do not tell which to update.`,
      "missingKey",
    );
  return stored;
}
