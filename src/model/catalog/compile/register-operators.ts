import type { CustomOperator } from "../../criteria/filter.ts";
import { isLogical, operators } from "../../criteria/operators.ts";
import type { Project } from "../../descriptor/project.ts";

export function registerOperators(project: Project): Map<string, CustomOperator> {
  const byId = new Map<string, CustomOperator>();
  for (const operator of project.operators) {
    const { id } = operator.value;
    if (operators.has(id) || isLogical(id) || byId.has(id)) operator.at("id").report(`"${id}" is already an operator.`);
    else byId.set(id, operator.value);
  }
  return byId;
}
