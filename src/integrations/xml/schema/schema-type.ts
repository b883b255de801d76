import type { ValidatorDescriptor } from "../../../model/descriptor/validator-descriptor.ts";
import type { FieldType } from "../../../model/values/value-type.ts";

export type SchemaType = SimpleType | ComplexType;

export interface QualifiedName {
  readonly name: string;
  /** Empty for none. */
  readonly namespace: string;
}

export interface SimpleType {
  readonly kind: "simple";
  /** Absent from an anonymous type. */
  readonly id?: QualifiedName;
  /** What it restricts; for a list, the type of its items. A built-in type has none. */
  readonly base?: SimpleType;
  /** `json` stands for any content at all. */
  readonly fieldType: FieldType;
  /** Its values are written with spaces between them. */
  readonly isList: boolean;
  /** Its own, without those of its base. */
  readonly validators: readonly ValidatorDescriptor[];
  readonly enumeration?: readonly string[];
}

export interface ComplexType {
  readonly kind: "complex";
  readonly id?: QualifiedName;
  readonly documentation?: string;
  /** Types may be mutually recursive, so this is read on first use. */
  content(): Content;
}

export interface Content {
  /** The type that it extends, whose members come first. */
  readonly base?: ComplexType;
  readonly members: readonly Member[];
  /** It allows elements that it does not name. */
  readonly isOpen?: boolean;
}

/** An element, an attribute, or the text beside attributes. */
export interface Member extends QualifiedName {
  readonly form: "element" | "attribute" | "text";
  /** Its name in a record: the name in XML, unless another member has that too. */
  readonly field: string;
  readonly type: SchemaType;
  readonly required: boolean;
  readonly repeats: boolean;
  /** Shared by the members of a group that repeats as a whole. Their items are written interleaved. */
  readonly group?: object;
  readonly nillable?: boolean;
  readonly defaultValue?: string;
  readonly fixedValue?: string;
  readonly documentation?: string;
}

/** A type that is no part of any schema, such as that of a message's parts. */
export function recordOf(members: readonly Member[]): ComplexType {
  return { kind: "complex", content: () => ({ members }) };
}
