import type { Term } from "../../../../engine/query.ts";
import { quoteText } from "../quote.ts";
import { builtIn, castTo, type Expression, shapeOf } from "./expression.ts";

/** A field inside a nested record. Where the path leads through a list, it has a value for each element. */
export function nestedSql({ sql, shape }: Expression, term: Term & { kind: "nested" }): Expression {
  const json = shape.isArray ? `to_jsonb(${sql})` : `${sql}::jsonb`;
  if (term.multiple) {
    const path = `$${term.path.map((name) => `.${JSON.stringify(name)}`).join("")}[*]`;
    return {
      sql: `jsonb_path_query_array(${json}, ${quoteText(path)})`,
      shape: shapeOf(term, builtIn("jsonb"), false),
    };
  }
  const path = `ARRAY[${term.path.map(quoteText).join(", ")}]`;
  if (term.type === "binary") return castTo(`decode(${json} #>> ${path}, 'base64')`, term);
  return castTo(`${json} ${term.type === "json" ? "#>" : "#>>"} ${path}`, term);
}
