import type { CustomOperator } from "../criteria/filter.ts";
import { isLogical, operators } from "../criteria/operators.ts";
import type { Project } from "../descriptor/project.ts";
import { withFileOperations } from "../files/add-file-operations.ts";
import { linkFiles } from "../files/link-files.ts";
import type { Catalog, DataSource } from "./catalog.ts";
import { warnOfAccess } from "./check/access/warn-of-access.ts";
import { checkNames } from "./check/check-names.ts";
import { checkStore } from "./check/check-store.ts";
import { addAuditSource } from "./compile/add-audit-source.ts";
import { compileOperations } from "./compile/compile-operations.ts";
import { linkConstraintMessages } from "./compile/constraint-messages.ts";
import { Compilation } from "./compile/draft.ts";
import { draftSource } from "./compile/draft-source.ts";
import { finishField } from "./compile/finish-field.ts";
import { describeLikeTarget, includeFields } from "./compile/include-fields.ts";
import { inherit } from "./compile/inherit.ts";
import { inheritChildren } from "./compile/inherit-children.ts";
import { linkRelations, linkSiblings } from "./compile/link-relations.ts";
import { nameRelations } from "./compile/name-relations.ts";
import { nestRecords } from "./compile/nest-records.ts";
import { resolveFieldTypes } from "./compile/resolve-field-types.ts";
import { secureSources } from "./compile/secure-sources.ts";
import { uniqueKeysOf } from "./compile/unique-keys.ts";
import type { Field } from "./field.ts";
import { compileRowRules } from "./rules/compile-row-rules.ts";
import { noteKeysInHistory } from "./rules/keys-in-history.ts";
import type { Storage } from "./storage.ts";

export interface CompiledCatalog {
  readonly catalog: Catalog;
  /** The name of the column of each stored field whose table the storage knows. */
  readonly columnNames: ReadonlyMap<Field, string>;
}

/** Merges descriptors with what the storage knows, and links them. It throws one `SetupError` with every problem. */
export function compileCatalog(project: Project, storage: Storage): CompiledCatalog {
  const compilation = new Compilation(registerOperators(project), resolveFieldTypes(project));
  for (const source of inherit(project)) compilation.add(draftSource(source, storage, compilation));
  const drafts = [...compilation.drafts.values()];

  for (const draft of drafts) checkStore(draft);
  linkSiblings(drafts);
  linkRelations(compilation);
  for (const draft of drafts) inheritChildren(draft, compilation);
  includeFields(compilation);
  nestRecords(compilation);
  for (const draft of drafts) for (const field of draft.allFields) finishField(field, draft);
  for (const draft of drafts) for (const field of draft.allFields) describeLikeTarget(field);
  for (const draft of drafts) linkFiles(draft);
  for (const draft of drafts) nameRelations(draft, compilation);
  for (const draft of drafts) draft.source.uniqueKeys = uniqueKeysOf(draft);
  for (const draft of drafts) linkConstraintMessages(draft, compilation);
  for (const draft of drafts) compileOperations({ ...draft, bindings: withFileOperations(draft) }, compilation);
  compileRowRules(compilation);
  secureSources(compilation);
  for (const draft of drafts) addAuditSource(draft, compilation);
  noteKeysInHistory(compilation);
  for (const draft of drafts) checkNames(draft, compilation);
  project.problems.throwIfAny();
  warnOfAccess(compilation);

  const sources = new Map<string, DataSource>([...compilation.drafts].map(([id, { source }]) => [id, source]));
  const fields = drafts.flatMap((draft) => [...draft.fields.values()]);
  const columnNames = new Map(fields.flatMap(({ field, column }) => (column ? [[field, column.name] as const] : [])));
  return { catalog: { sources, operators: compilation.operators, warnings: project.problems.warnings }, columnNames };
}

function registerOperators(project: Project): Map<string, CustomOperator> {
  const byId = new Map<string, CustomOperator>();
  for (const operator of project.operators) {
    const { id } = operator.value;
    const isBuiltIn = isLogical(id) || (operators.has(id) && !operators.get(id)?.isReplaceable);
    if (isBuiltIn || byId.has(id)) operator.at("id").report(`"${id}" is already an operator.`);
    else byId.set(id, operator.value);
  }
  return byId;
}
