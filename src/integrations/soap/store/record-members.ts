import type { ComplexType, Member } from "../../xml/schema/schema-type.ts";
import type { Message } from "./read-wsdl.ts";

/**
 * The default path from the top of a reply to its records: down through each record that only wraps another, as far as
 * one that repeats. It is empty when the reply itself is the record.
 */
export function pathToRecords(type: ComplexType, above: readonly Member[] = []): readonly Member[] {
  const [only, second] = type.content().members;
  if (!only || second || only.type.kind === "simple" || above.includes(only)) return above;
  return only.repeats ? [...above, only] : pathToRecords(only.type, [...above, only]);
}

export function hasName(member: Member, name: string): boolean {
  return member.form === "element" && (member.name === name || member.type.id?.name === name);
}

/** The outermost element with that name, or with a type of that name. */
export function findMember(top: readonly Member[], name: string): Member | undefined {
  const members = new Set(top);
  for (const member of members) {
    if (hasName(member, name)) return member;
    if (member.type.kind === "complex") for (const inner of member.type.content().members) members.add(inner);
  }
  return undefined;
}

export function topMembers({ wrapper, type }: Message): readonly Member[] {
  return wrapper ? [wrapper] : type.content().members;
}
