import { parse } from "velocityjs";
import { VelocityError } from "./velocity-error.ts";

export interface Reference {
  readonly type: "references";
  readonly id: string;
  /** `$`, or `$!` for one that gives nothing in place of null. */
  readonly leader: string;
  readonly isWraped?: boolean;
  readonly path?: readonly Step[];
}

export type Step =
  | { readonly type: "property"; readonly id: string }
  | { readonly type: "method"; readonly id: string; readonly args?: readonly Expression[] | false }
  | { readonly type: "index"; readonly id: Expression };

export type Expression =
  | Reference
  | { readonly type: "string"; readonly value: string; readonly isEval?: boolean }
  | { readonly type: "integer" | "decimal" | "bool"; readonly value: string | number }
  | { readonly type: "array"; readonly isRange?: boolean; readonly value: readonly (Expression | string | number)[] }
  | { readonly type: "map"; readonly value: { readonly [key: string]: Expression } }
  | { readonly type: "math"; readonly operator: string; readonly expression: readonly Expression[] };

export type Directive =
  | { readonly type: "if" | "elseif"; readonly condition: Expression }
  | { readonly type: "foreach"; readonly to: string; readonly from: Expression }
  | { readonly type: "set"; readonly equal: readonly [Reference, Expression] }
  | { readonly type: "raw"; readonly value: string }
  | { readonly type: "else" | "break" | "comment" | "macro" | "macro_call" | "define"; readonly id?: string };

/** A block is a list that begins with its directive. */
export type TemplateNode = string | Reference | Directive | Block;
export type Block = [Directive, ...TemplateNode[]];

/** XML cannot hold this character, so no template does. */
const endMark = "\uFFFF";

/** The tree that velocityjs makes. Only its parser is used: its evaluator lets a template reach any object. */
export function parseTemplate(text: string): TemplateNode[] {
  let nodes: TemplateNode[];
  try {
    nodes = parse(text + endMark, {}, false) as TemplateNode[];
  } catch (error) {
    const excerpt = error instanceof Error ? error.message.split("\n")[1]?.replace(endMark, "") : undefined;
    throw new VelocityError(`is not valid Velocity${excerpt ? `, near "${excerpt}"` : ""}`, { cause: error });
  }
  // The parser drops what follows a stray #end, and repeats a block that has none. The mark shows both.
  const marks = JSON.stringify(nodes).split(endMark).length - 1;
  if (marks !== 1) throw new VelocityError(marks === 0 ? "has an #end too many" : "lacks an #end");
  const last = nodes.pop();
  return typeof last === "string" ? [...nodes, last.replace(endMark, "")] : nodes;
}
