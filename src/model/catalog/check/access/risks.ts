import type { AccessRisk } from "../../../descriptor/row-rule-descriptor.ts";
import type { DataSource } from "../../catalog.ts";
import type { Operation } from "../../operation.ts";

export function allowsRisk({ descriptor }: DataSource, risk: AccessRisk): boolean {
  return descriptor.allowedRisks?.includes(risk) ?? false;
}

export function howToAllow(risk: AccessRisk): string {
  return `If this is meant, set allowedRisks: ["${risk}"].`;
}

export function operationNames(operations: readonly Operation[]): string {
  return operations.map(({ type, id }) => (id ? `${type} (as "${id}")` : type)).join(", ");
}
