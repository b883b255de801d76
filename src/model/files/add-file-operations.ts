import { findField, type SourceDraft } from "../catalog/compile/draft.ts";
import type { Field } from "../catalog/field.ts";
import { type Declared, declared, overlay, refuse } from "../descriptor/declared.ts";
import type { OperationBindingDescriptor } from "../descriptor/operation-binding-descriptor.ts";
import { type FileLayout, fileOperations } from "./file-operations.ts";

const fieldSettings = [
  "fileContentsField",
  "fileTypeField",
  "fileFormatField",
  "fileLastModifiedField",
  "fileVersionField",
] as const;

/** The source's bindings, with the file operations among them if it is a file source. A declared one adds its rules. */
export function withFileOperations(owner: SourceDraft): readonly Declared<OperationBindingDescriptor>[] {
  const layout = readLayout(owner);
  if (!layout) return owner.bindings;
  const generated = Object.entries(fileOperations(layout)).map(([operationId, handler]) => {
    const binding = declared<OperationBindingDescriptor>(
      { operationType: "custom", operationId, handler },
      owner.declared.place,
    );
    const own = owner.bindings.find(
      ({ value }) => value.operationType === "custom" && value.operationId === operationId,
    );
    return { own, binding: own ? overlay(binding, own) : binding };
  });
  return [
    ...owner.bindings.filter((one) => !generated.some(({ own }) => own === one)),
    ...generated.map(({ binding }) => binding),
  ];
}

function readLayout(owner: SourceDraft): FileLayout | undefined {
  const { declared: source } = owner;
  const { fileNameField, fileContentsField, fileVersionField, maxFileVersions = 20 } = source.value;
  if (fileVersionField === undefined) refuse(source, ["maxFileVersions"], "needs a fileVersionField.");
  if (fileNameField === undefined) return void refuse(source, fieldSettings, "needs a fileNameField.");
  if (fileContentsField === undefined) source.at("fileNameField").report("needs a fileContentsField.");
  if (owner.source.primaryKey.length === 0 && !owner.unconfirmed)
    source.at("fileNameField").report("needs the source to have a primary key.");

  const find = (setting: (typeof fieldSettings)[number] | "fileNameField", isMoment = false) => {
    const name = source.value[setting];
    const draft = name === undefined ? undefined : findField(owner, name, source.at(setting));
    if (isMoment && draft?.typed && (draft.field.type !== "datetime" || (draft.field.scale ?? 6) < 3)) {
      source.at(setting).report("must name a datetime field that keeps milliseconds.");
    }
    return draft?.field;
  };
  const name = find("fileNameField");
  const fields = {
    fileType: find("fileTypeField"),
    fileFormat: find("fileFormatField"),
    fileContents: find("fileContentsField"),
    fileLastModified: find("fileLastModifiedField", true),
    fileVersion: find("fileVersionField", true),
  };
  if (!name) return undefined;

  // Two first saves of one file must not both add it.
  const scope = [fields.fileType, fields.fileFormat, fields.fileVersion, owner.source.ownerField];
  const criteriaFields = scope.flatMap((field: Field | undefined) => field?.name ?? []);
  name.validators = [...name.validators, { type: "isUnique", caseSensitive: true, criteriaFields }];
  return { source: owner.source, fields: { fileName: name, ...fields }, maxVersions: maxFileVersions };
}
