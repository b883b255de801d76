import { type SqlClauses, sqlClauseNames } from "../../../../model/descriptor/operation-binding-descriptor.ts";
import type { OperationType } from "../../../../model/request.ts";
import type { CustomSql } from "../../../../model/server-code.ts";
import { translateSql } from "../../velocity/translate-velocity.ts";
import { tryTranslate } from "../handlers/handler-need.ts";
import { untranslated } from "../missing-handlers.ts";
import type { BindingElement } from "./binding-element.ts";

export function readSql(
  { settings, templates, need }: BindingElement,
  savesTo?: string,
): { clauses: SqlClauses; uses: Set<string> } {
  const allowUnsafe = settings.flag("allowUnsafeSQL") ?? false;
  const joins = settings.text("ansiJoinClause");
  const uses = new Set<string>();
  const clauses: { -readonly [name in keyof SqlClauses]: CustomSql } = {};
  for (const name of sqlClauseNames) {
    const own = settings.text(name);
    const text = name === "tableClause" && joins ? `${own ?? "$defaultTableClause"}\n${joins}` : own;
    if (text === undefined) continue;
    if (clauses.customSQL && name.endsWith("Clause")) {
      settings.warn(name, "is ignored, because customSQL is the whole statement.");
      continue;
    }
    const isWhole = name === "customSQL" && !settings.has("sqlSuffix");
    const translated = tryTranslate(
      () => translateSql(text, templates, { allowUnsafe, savesTo: isWhole ? savesTo : undefined }),
      (why) => need(name, why),
    );
    for (const variable of translated?.uses ?? []) uses.add(variable);
    clauses[name] = translated?.sql ?? untranslated;
  }
  return { clauses, uses };
}

/** The fields of `$criteria` or `$values` that the SQL names. */
export function fieldsRead(uses: Iterable<string>, variables: RegExp): string[] {
  return [...uses].flatMap((use) => {
    const [variable = "", ...field] = use.split(".");
    return variables.test(variable) && field.length > 0 ? field.join(".") : [];
  });
}

/**
 * Without the default where clause, criteria filter the statement's result. Exclude those that the SQL reads itself.
 */
export function excludedFields(
  type: OperationType,
  clauses: SqlClauses,
  uses: Set<string>,
  own?: string[],
): string[] | undefined {
  const filtersResult = type === "fetch" && clauses.customSQL && !uses.has("defaultWhereClause") && !uses.has("sql");
  const names = [...(own ?? []), ...(filtersResult ? fieldsRead(uses, /criteria/i) : [])];
  return names.length > 0 ? names : undefined;
}
