import { invalidRequest } from "../../../model/errors.ts";
import { didYouMean } from "../../../model/nearest-name.ts";
import { survivesAsNumber } from "../../../model/values/decimal.ts";
import { getField } from "../../../model/values/value.ts";
import { isPattern, memberOf, methods, patternMethods } from "./methods.ts";
import { operators } from "./operators.ts";
import type { Expression, Reference, Step } from "./parse-template.ts";
import { isTrue, type Piece, TemplateString, type Term, toPieces, toText } from "./term.ts";
import type { Variables } from "./variables.ts";
import { VelocityError } from "./velocity-error.ts";

/** One evaluation of a template. */
export interface Run<C> {
  readonly context: C;
  readonly locals: Map<string, Term>;
  rounds: number;
}

export type Evaluate<C> = (run: Run<C>) => Term;

/** What is known where an expression stands. */
export interface Scope<C> {
  readonly variables: Variables<C>;
  readonly locals: Set<string>;
  readonly uses: Set<string>;
  readonly outline?: Piece[];
  /** Compiles the inside of a string in double quotes. */
  interpolate(text: string): Evaluate<C>;
}

const maxRange = 10_000;

export function compileExpression<C>(expression: Expression, scope: Scope<C>): Evaluate<C> {
  switch (expression.type) {
    case "references":
      return compileReference(expression, scope);
    case "string":
      return expression.isEval ? scope.interpolate(expression.value) : () => new TemplateString([expression.value]);
    case "integer":
    case "decimal": {
      const digits = String(expression.value);
      return () => (survivesAsNumber(digits) ? Number(digits) : digits);
    }
    case "bool":
      return () => (expression.value === "null" ? null : expression.value === "true");
    case "array": {
      const items = expression.value.map((item) =>
        compileExpression(typeof item === "object" ? item : { type: "integer", value: item }, scope),
      );
      return (run) => (expression.isRange ? range(all(items, run)) : all(items, run));
    }
    case "map": {
      const entries = Object.entries(expression.value).map(
        ([key, item]) => [key, compileExpression(item, scope)] as const,
      );
      return (run) => new Map(entries.map(([key, item]) => [key, item(run)]));
    }
    case "math":
      return compileOperator(
        expression.operator,
        expression.expression.map((operand) => compileExpression(operand, scope)),
      );
    default:
      throw new VelocityError("has an expression that is not supported");
  }
}

function all<C>(items: readonly Evaluate<C>[], run: Run<C>): Term[] {
  return items.map((item) => item(run));
}

function range(ends: readonly Term[]): Term {
  const [from = 0, to = 0] = ends.map((end) => Number.parseInt(toText(end), 10));
  const length = Math.abs(to - from) + 1;
  if (length > maxRange) throw invalidRequest(`This operation takes a range of at most ${maxRange} numbers.`);
  return Array.from({ length }, (_, index) => from + index * Math.sign(to - from));
}

function compileOperator<C>(name: string, [left = () => null, right = () => null]: Evaluate<C>[]): Evaluate<C> {
  if (name === "parenthesis") return left;
  if (name === "not") return (run) => !isTrue(left(run));
  if (name === "&&") return (run) => isTrue(left(run)) && isTrue(right(run));
  if (name === "||") return (run) => isTrue(left(run)) || isTrue(right(run));
  const operator = operators.get(name === "minus" ? "-" : name);
  if (!operator) throw new VelocityError(`uses the operator ${name}, which is not supported`);
  return name === "minus" ? (run) => operator(0, left(run)) : (run) => operator(left(run), right(run));
}

export function compileReference<C>({ id, path = [] }: Pick<Reference, "id" | "path">, scope: Scope<C>): Evaluate<C> {
  const [first, ...rest] = path;
  if (scope.locals.has(id)) return follow((run) => run.locals.get(id) ?? null, path, scope);
  if (id === "rawValue" && first?.type === "property") {
    scope.uses.add(id);
    const evaluate = compileReference({ id: first.id, path: rest }, scope);
    return (run) => asRaw(evaluate(run));
  }

  const name = first && nameOf(first);
  const whole = getField(scope.variables, id);
  const member = getField(scope.variables, `${id}.${name}`);
  scope.uses.add(id);
  if (name !== undefined) scope.uses.add(`${id}.${name}`);
  if (whole) return follow((run) => whole(run.context, []), path, scope);
  if (member) {
    const args = argumentsOf(first, scope);
    return follow((run) => member(run.context, all(args, run)), rest, scope);
  }
  const written = name === undefined ? id : `${id}.${name}`;
  const known = Object.keys(scope.variables).map((one) => `$${one}`);
  const hint = (didYouMean(`$${written}`, known) || didYouMean(`$${id}`, known)).trim();
  throw new VelocityError(`uses $${written}, which has no value here${hint && ` (${hint})`}`);
}

function asRaw(term: Term): Term {
  return term === null ? null : new TemplateString(toPieces(term, { raw: true }));
}

/** The member that a step names, where that is known before it runs. */
function nameOf(step: Step): string | undefined {
  if (step.type === "property") return step.id;
  const key = step.type === "index" ? step.id : step.id === "get" && step.args && step.args[0];
  if (key) return key.type === "string" && !key.value.includes("$") ? key.value : undefined;
  const name = String(step.id);
  return methods.has(name) ? undefined : name.replace(/^get(.)/, (_, first: string) => first.toLowerCase());
}

function argumentsOf<C>(step: Step | undefined, scope: Scope<C>): Evaluate<C>[] {
  return step?.type === "method" && step.args ? step.args.map((one) => compileExpression(one, scope)) : [];
}

function checkPattern(pattern: Expression | undefined): void {
  if (pattern?.type !== "string" || (pattern.isEval && /[$#][!{a-z]/i.test(pattern.value))) return;
  if (!isPattern(pattern.value)) throw new VelocityError(`has the pattern "${pattern.value}", which is not supported`);
}

function follow<C>(start: Evaluate<C>, path: readonly Step[], scope: Scope<C>): Evaluate<C> {
  return path.reduce<Evaluate<C>>((target, step) => {
    if (step.type !== "method") {
      const key = step.type === "index" ? compileExpression(step.id, scope) : () => step.id;
      return (run) => memberOf(target(run), key(run));
    }
    const method = methods.get(step.id);
    const args = argumentsOf(step, scope);
    if (!method || args.length > 2) throw new VelocityError(`calls the Java method ${step.id}()`);
    if (patternMethods.includes(step.id) && step.args) checkPattern(step.args[0]);
    return (run) => {
      const term = target(run);
      const [first = null, second = null] = all(args, run);
      return term === null ? null : method(term, first, second);
    };
  }, start);
}
