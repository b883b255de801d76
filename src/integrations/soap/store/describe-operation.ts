import type { DataSourceDescriptor } from "../../../model/descriptor/data-source-descriptor.ts";
import type { FieldDescriptor } from "../../../model/descriptor/field-descriptor.ts";
import type { OperationBindingDescriptor } from "../../../model/descriptor/operation-binding-descriptor.ts";
import type { ServiceSourceDescriptor } from "../../../model/descriptor/service/service-descriptor.ts";
import { SetupError } from "../../../model/errors.ts";
import { type DescribeContext, describeFields } from "../../xml/schema/describe-fields.ts";
import type { Member } from "../../xml/schema/schema-type.ts";
import { inputPlaces } from "./input-places.ts";
import type { WsdlOperation } from "./read-wsdl.ts";
import { findMember, pathToRecords, topMembers } from "./record-members.ts";

/** The fields of an operation's input. When they are flat, the records that only hold others are not among them. */
export function inputFields(
  operation: WsdlOperation,
  useFlatFields: boolean,
  context: DescribeContext,
): FieldDescriptor[] {
  const { type } = operation.input;
  const members = [...inputPlaces(type, useFlatFields).values()].flatMap((place) => {
    const member = place.at(-1) as Member;
    const isHolder = useFlatFields && member.type.kind === "complex";
    return isHolder ? [] : [{ ...member, required: place.every(({ required }) => required) }];
  });
  return describeFields(members, [type], context);
}

/** A source with one operation. Its fields are those of the records that come back, and then the inputs. */
export function operationSource(
  operation: WsdlOperation,
  service: ServiceSourceDescriptor,
  binding: OperationBindingDescriptor,
  context: DescribeContext,
): DataSourceDescriptor {
  const outputs = describeFields(recordMembers(operation, binding.recordName), [], context);
  const inputs = inputFields(operation, binding.useFlatFields ?? false, context);
  const isOutput = ({ name }: FieldDescriptor): boolean => outputs.some((field) => field.name === name);
  const isFetch = binding.operationType === "fetch";
  // A custom operation's arguments are validated by their fields, so an output of the same name must not apply.
  const fields = [
    ...outputs.map((output) => (isFetch ? output : inputOutputField(output, inputs))),
    ...inputs.filter((input) => !isOutput(input)).map((input) => (isFetch ? { ...input, hidden: true } : input)),
  ];
  return {
    id: operation.name,
    ...(operation.documentation && { description: operation.documentation }),
    serverType: "soap",
    ...service,
    fields,
    operationBindings: [
      {
        wsOperation: operation.name,
        ...(isFetch && inputs.length > 0 && { inputFields: inputs.map(({ name }) => name) }),
        ...binding,
      },
    ],
  };
}

function inputOutputField(output: FieldDescriptor, inputs: readonly FieldDescriptor[]): FieldDescriptor {
  const input = inputs.find(({ name }) => name === output.name);
  const isAlike = !input || JSON.stringify(input) === JSON.stringify(output);
  return isAlike ? output : { name: output.name, type: "json" };
}

function recordMembers({ name, output }: WsdlOperation, recordName: string | undefined): readonly Member[] {
  const record =
    recordName === undefined
      ? output && pathToRecords(output.type).at(-1)
      : output && findMember(topMembers(output), recordName);
  if (record) return record.type.kind === "complex" ? record.type.content().members : [{ ...record, repeats: false }];
  if (recordName === undefined) return output?.type.content().members ?? [];
  throw new SetupError(`The output of ${name} has no element or type "${recordName}".`);
}
