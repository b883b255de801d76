import type { FieldDescription as FieldMessage } from "../../gen/dsrpc/v1/description_pb.ts";
import type { FieldDescription } from "../model/description.ts";
import type { ValidatorDescriptor } from "../model/descriptor/validator-descriptor.ts";
import type { DSRecord } from "../model/values/value.ts";
import { fieldTypeEnum } from "./enums.ts";
import { listOf, unlessEmpty } from "./lists.ts";
import { optionalValueToMessage, recordToStruct, valueFromMessage, valueToMessage } from "./value-message.ts";

export function fieldToMessage(field: FieldDescription): FieldMessage {
  return {
    $typeName: "dsrpc.v1.FieldDescription",
    name: field.name,
    title: field.title,
    description: field.description ?? "",
    type: fieldTypeEnum.toNumber(field.type),
    multiple: field.multiple,
    primaryKey: field.primaryKey,
    required: field.required,
    nullable: field.nullable,
    hasDefault: field.hasDefault,
    defaultValue: optionalValueToMessage(field.defaultValue),
    canView: field.canView,
    canAdd: field.canAdd,
    canUpdate: field.canUpdate,
    hidden: field.hidden,
    length: field.length,
    scale: field.scale,
    valueMap: listOf(field.valueMap).map(({ value, label }) => ({
      $typeName: "dsrpc.v1.ValueMapEntry",
      value: valueToMessage(value),
      label,
    })),
    ordered: field.ordered,
    comparesByValue: field.comparesByValue ?? false,
    sortsByValue: field.sortsByValue ?? false,
    foreignKey: field.foreignKey ?? "",
    rootValue: optionalValueToMessage(field.rootValue),
    validOperators: field.validOperators && {
      $typeName: "dsrpc.v1.OperatorList",
      operators: listOf(field.validOperators),
    },
    // A description holds only the validators that are plain JSON.
    validators: (field.validators as readonly unknown[] as readonly DSRecord[]).map(recordToStruct),
    fields: listOf(field.fields).map(fieldToMessage),
    custom: field.custom && recordToStruct(field.custom),
  };
}

export function fieldFromMessage(message: FieldMessage): FieldDescription {
  return {
    name: message.name,
    title: message.title,
    description: message.description || undefined,
    type: fieldTypeEnum.required(message.type, `The type of "${message.name}"`),
    multiple: message.multiple,
    primaryKey: message.primaryKey,
    required: message.required,
    nullable: message.nullable,
    hasDefault: message.hasDefault,
    defaultValue: message.defaultValue && valueFromMessage(message.defaultValue, "defaultValue"),
    canView: message.canView,
    canAdd: message.canAdd,
    canUpdate: message.canUpdate,
    hidden: message.hidden,
    length: message.length,
    scale: message.scale,
    valueMap: unlessEmpty(message.valueMap)?.map(({ value, label }) => ({
      value: value ? valueFromMessage(value, "valueMap") : null,
      label,
    })),
    ordered: message.ordered,
    comparesByValue: message.comparesByValue || undefined,
    sortsByValue: message.sortsByValue || undefined,
    foreignKey: message.foreignKey || undefined,
    rootValue: message.rootValue && valueFromMessage(message.rootValue, "rootValue"),
    validOperators: message.validOperators?.operators,
    validators: message.validators as readonly unknown[] as readonly ValidatorDescriptor[],
    fields: unlessEmpty(message.fields)?.map(fieldFromMessage),
    custom: message.custom,
  };
}
