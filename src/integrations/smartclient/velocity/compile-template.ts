import { invalidRequest } from "../../../model/errors.ts";
import { compileExpression, compileReference, type Evaluate, type Run, type Scope } from "./compile-expression.ts";
import { itemsOf } from "./methods.ts";
import { type Block, type Directive, parseTemplate, type Reference, type TemplateNode } from "./parse-template.ts";
import { isTrue, type Piece, TemplateString, type Term, toPieces } from "./term.ts";
import { recordVariables, type Variables } from "./variables.ts";
import { VelocityError } from "./velocity-error.ts";

export interface Template<C> {
  render(context: C): Piece[];
  /** All its text in order, with a null wherever it writes a variable, as if every branch were taken once. */
  readonly outline: readonly Piece[];
  /** The variables that it names, each also with its first member: `criteria` and `criteria.country`. */
  readonly uses: ReadonlySet<string>;
}

/** Adds to `output`, and tells whether it met a `#break`. */
type Write<C> = (run: Run<C>, output: Piece[]) => boolean;

/** A client's list decides how often a loop runs. This is more than a statement can have parameters. */
const maxRounds = 100_000;

/** Throws a `VelocityError` for anything that could not be evaluated, in whichever branch it stands. */
export function compileTemplate<C>(text: string, variables: Variables<C>): Template<C> {
  const uses = new Set<string>();
  const scope: Scope<C> = {
    variables,
    uses,
    locals: new Set(),
    interpolate(inner) {
      const write = compileNodes(parseTemplate(inner), scope);
      return (run) => new TemplateString(collect(write, run));
    },
  };
  const outline: Piece[] = [];
  const write = compileNodes(parseTemplate(text), { ...scope, outline });
  return { uses, outline, render: (context) => collect(write, { context, locals: new Map(), rounds: 0 }) };
}

function collect<C>(write: Write<C>, run: Run<C>): Piece[] {
  const output: Piece[] = [];
  write(run, output);
  return output;
}

function compileNodes<C>(nodes: readonly TemplateNode[], scope: Scope<C>): Write<C> {
  const writes = nodes.map((node, index) => compileNode(dollarQuote(node, nodes[index + 1], scope) ?? node, scope));
  return (run, output) => writes.some((write) => write(run, output));
}

/** PostgreSQL's `$body$` looks like a variable and a dollar sign. */
function dollarQuote<C>(node: TemplateNode, next: TemplateNode | undefined, scope: Scope<C>): string | undefined {
  if (typeof node === "string" || Array.isArray(node) || node.type !== "references") return undefined;
  const isKnown = scope.locals.has(node.id) || Object.hasOwn(scope.variables, node.id);
  return !isKnown && !node.path && typeof next === "string" && next.startsWith("$") ? `$${node.id}` : undefined;
}

function compileNode<C>(node: TemplateNode, scope: Scope<C>): Write<C> {
  if (typeof node === "string") {
    scope.outline?.push(node);
    return writing(() => [node]);
  }
  if (Array.isArray(node)) return compileBlock(node, scope);
  switch (node.type) {
    case "references": {
      const evaluate = compileReference(node, scope);
      scope.outline?.push({ value: null });
      const how = { quiet: node.leader === "$!", field: fieldOf(node) };
      // `$!more` is how a template writes SQL that it sets only in some cases.
      const isOptional = how.quiet && scope.locals.has(node.id);
      return writing((run) => toPieces(evaluate(run) ?? (isOptional ? new TemplateString([]) : null), how));
    }
    case "set": {
      const [target, source] = node.equal;
      if (target.path) throw new VelocityError(`changes $${target.id}, and #set can only give a variable a value`);
      const evaluate = compileExpression(source, scope);
      scope.locals.add(target.id);
      return (run) => {
        run.locals.set(target.id, evaluate(run));
        return false;
      };
    }
    case "raw":
      return compileNode(node.value, scope);
    case "comment":
      return () => false;
    case "break":
      return () => true;
    default:
      throw unsupported(node);
  }
}

function fieldOf({ id, path = [] }: Reference): string | undefined {
  const [step] = path;
  return recordVariables.includes(id) && path.length === 1 && step?.type === "property" ? step.id : undefined;
}

function writing<C>(pieces: (run: Run<C>) => readonly Piece[]): Write<C> {
  return (run, output) => {
    for (const piece of pieces(run)) output.push(piece);
    return false;
  };
}

function compileBlock<C>([head, ...body]: Block, scope: Scope<C>): Write<C> {
  if (head.type === "if") return compileIf(compileExpression(head.condition, scope), body, scope);
  if (head.type !== "foreach") throw unsupported(head);
  const from = compileExpression(head.from, scope);
  const names = [head.to, "foreach", "velocityCount", "velocityHasNext"];
  for (const name of names) scope.locals.add(name);
  const write = compileNodes(body, scope);
  return (run, output) => {
    const items = itemsOf(from(run));
    const assign = (terms: readonly Term[]): void => {
      for (const [at, name] of names.entries()) run.locals.set(name, terms[at] ?? null);
    };
    const outer = names.map((name) => run.locals.get(name) ?? null);
    for (const [index, item] of items.entries()) {
      if (++run.rounds > maxRounds) throw invalidRequest(`This operation takes at most ${maxRounds} items in lists.`);
      const hasNext = index < items.length - 1;
      assign([item, { index, count: index + 1, hasNext, first: index === 0, last: !hasNext }, index + 1, hasNext]);
      if (write(run, output)) break;
    }
    assign(outer);
    return false;
  };
}

function compileIf<C>(condition: Evaluate<C>, body: readonly TemplateNode[], scope: Scope<C>): Write<C> {
  const isBranch = (node: TemplateNode): node is Directive =>
    typeof node === "object" && "type" in node && (node.type === "else" || node.type === "elseif");
  const next = body.find(isBranch);
  const end = next ? body.indexOf(next) : body.length;
  const then = compileNodes(body.slice(0, end), scope);
  const otherwise =
    next?.type === "elseif"
      ? compileIf(compileExpression(next.condition, scope), body.slice(end + 1), scope)
      : compileNodes(body.slice(end + 1), scope);
  return (run, output) => (isTrue(condition(run)) ? then : otherwise)(run, output);
}

function unsupported(directive: Directive): VelocityError {
  const { type } = directive;
  if (type === "else" || type === "elseif") return new VelocityError(`has an #${type} with no #if`);
  return new VelocityError(`uses #${type === "macro_call" ? directive.id : type}, which is not supported`);
}
