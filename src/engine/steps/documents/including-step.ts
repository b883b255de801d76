import { invalidRequest } from "../../../model/errors.ts";
import { SourceScope } from "../../access/names/source-scope.ts";
import type { Planning } from "../../call/planning.ts";
import { readableFields } from "../../plan/outputs.ts";
import { checkIncludedRows, planIncludes } from "../../plan/plan-include.ts";
import type { PrepareStep, Step } from "../step.ts";
import type { StepOptions } from "../unit-of-work.ts";
import { alsoReturning, readMore } from "./extra-outputs.ts";

/**
 * `include` where the request's own statement cannot have it. A write's would not see its children, and a handler, which
 * may fetch as the server, must not pass it on. So it is read afterwards, as the caller, by the records' keys.
 */
export function prepareIncluding(planning: Planning, options: StepOptions, prepare: PrepareStep): Step {
  const { include = [], ...bare } = planning.request;
  if (bare.groupBy?.length || bare.summaries?.length)
    throw invalidRequest("Groups have no relations to include. Name a related field in groupBy.");
  const { request, trim } = alsoReturning(bare, planning, ({ primaryKey }) => primaryKey);
  const step = prepare(planning.part(request), options);
  const { resolved, errors } = step;
  const { source, view, operation } = resolved;
  if (source.descriptor.serverType === "generic" || source.primaryKey.length === 0)
    throw invalidRequest(
      `For include, this operation needs "${source.id}" to have a table or a store, and a primary key.`,
      "notSupported",
    );
  const scope = new SourceScope(view, source, "lenient", readableFields(resolved));
  const outputs = planIncludes(scope, include, [], resolved.planning);
  const unrelated = Object.fromEntries(
    outputs.map(({ name, term }) => [name, term.kind === "records" && term.toMany ? [] : null]),
  );
  return {
    resolved,
    errors,
    immediate: false,
    async run(work) {
      const response = await step.run(work);
      const related = await readMore(work, resolved, response.records, outputs, "include");
      // A write that has hidden its row returns no more of it.
      const records = response.records.map((record, at) => ({
        ...record,
        ...(related[at] ?? (operation.type === "fetch" ? unrelated : {})),
      }));
      checkIncludedRows(records, outputs, work.call.runtime.limits.maxRows);
      return trim({ ...response, records });
    },
  };
}
