import { invalidRequest, type RequestError } from "../../errors.ts";
import { always, type Filter, never, type Test } from "../filter.ts";
import type { CriteriaScope, Subject } from "../scope.ts";

/** What is needed to turn one criterion into a filter. */
export interface CriterionContext<S extends Subject> {
  readonly scope: CriteriaScope<S>;
  readonly subject: S;
  readonly operatorId: string;
  readonly ignoreCase: boolean;
  /** The filter will be under an odd number of negations. */
  readonly negative: boolean;
}

export function refusal<S extends Subject>(context: CriterionContext<S>, problem: string): RequestError {
  return invalidRequest(
    `The criterion "${context.operatorId}" on "${context.subject.name}" ${problem}`,
    "invalidCriteria",
  );
}

export function isLenient<S extends Subject>(context: CriterionContext<S>): boolean {
  return context.scope.nulls === "lenient";
}

/** Tests the subject, or each of its elements if it is a list. */
export function passes<S extends Subject>({ subject }: CriterionContext<S>, test: Test<S>): Filter<S> {
  return { kind: subject.multiple ? "some" : "test", subject, test };
}

/** SQL's unknown as a constant: true under a negation and false otherwise, so that it never makes a row match. */
export function unknown<S extends Subject>(context: CriterionContext<S>): Filter<S> {
  return context.negative ? always : never;
}

export function isNull<S extends Subject>(subject: S): Filter<S> {
  return { kind: "isNull", subject };
}

export function notNull<S extends Subject>(subject: S): Filter<S> {
  return { kind: "not", filter: isNull(subject) };
}
