import type { DataSourceDescriptor } from "../../../model/descriptor/data-source-descriptor.ts";
import type { FieldDescriptor } from "../../../model/descriptor/field-descriptor.ts";
import type { OperationBindingDescriptor } from "../../../model/descriptor/operation-binding-descriptor.ts";
import type { Handler } from "../../../model/server-code.ts";
import type { HandlerNeed } from "./handlers/handler-need.ts";

/** What a child source needs to know of its parent and of earlier ancestors. */
export interface SourceOutline {
  /** With those that it inherits. */
  readonly fields: readonly FieldDescriptor[];
  /** It has further fields, which only the database knows. */
  readonly derives: boolean;
  readonly hasTable: boolean;
  readonly tableName: string;
  /** A field is hidden from anonymous callers only because every operation requires a user. */
  readonly reliesOnSignIn: boolean;
  readonly custom: DataSourceDescriptor["custom"];
  readonly operations: readonly OperationBindingDescriptor[];
  needs(operation: OperationBindingDescriptor): readonly HandlerNeed[];
  /** The handler that a `.ds.ts` ancestor gives the operation. */
  handler(operation: OperationBindingDescriptor): Handler | undefined;
}

export function isSameOperation(a: OperationBindingDescriptor, b: OperationBindingDescriptor): boolean {
  return a.operationType === b.operationType && a.operationId === b.operationId;
}

export function withInherited(own: readonly FieldDescriptor[], parent: SourceOutline | undefined): FieldDescriptor[] {
  const byName = new Map(parent?.fields.map((field) => [field.name, field]));
  for (const field of own) {
    const given = Object.entries(field).filter(([, value]) => value !== undefined);
    byName.set(field.name, { ...field, ...byName.get(field.name), ...Object.fromEntries(given) });
  }
  return [...byName.values()];
}

/** The outline of a source that is not written in XML. */
export function outlineOf(descriptor: DataSourceDescriptor, parent: SourceOutline | undefined): SourceOutline {
  const { fields = [], operationBindings = [], autoDeriveSchema, serverType } = descriptor;
  return {
    fields: withInherited(fields, parent),
    derives: autoDeriveSchema ?? parent?.derives ?? false,
    hasTable: serverType ? serverType === "sql" : (parent?.hasTable ?? true),
    tableName: descriptor.tableName ?? parent?.tableName ?? descriptor.id,
    reliesOnSignIn: parent?.reliesOnSignIn ?? false,
    custom: descriptor.custom ?? parent?.custom,
    operations: [...(parent?.operations ?? []), ...operationBindings],
    needs: (operation) => parent?.needs(operation) ?? [],
    handler: (operation) =>
      operationBindings.find((one) => isSameOperation(one, operation))?.handler ?? parent?.handler(operation),
  };
}
