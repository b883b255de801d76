import { z } from "zod";
import type { Criteria } from "../criteria/criteria.ts";
import { summaryFunctions } from "../request.ts";

const text = z.string().optional();
const names = z.array(z.string()).optional();
const value = z.json().optional();
const nested = z.lazy(() => criteriaSchema);

const subquerySchema = z.strictObject({
  dataSource: z.string(),
  criteria: nested.optional(),
  queryOutput: text,
  summaries: z.array(z.strictObject({ function: z.enum(summaryFunctions), field: text, as: text })).optional(),
  groupBy: names,
  sortBy: names,
  queryFK: text,
});

/** Declared criteria are rules. With a misspelt property overlooked, they would let more rows through. */
export const criteriaSchema: z.ZodType<Criteria> = z.strictObject({
  _constructor: text,
  operator: z.string(),
  fieldName: text,
  value,
  start: value,
  end: value,
  criteria: z.array(nested).optional(),
  fieldQuery: subquerySchema.optional(),
  valueQuery: subquerySchema.optional(),
});
