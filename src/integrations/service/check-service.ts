import type { DataSource } from "../../model/catalog/catalog.ts";
import { pathSettings } from "../../model/descriptor/service/service-checks.ts";
import { type ServiceBindingDescriptor, settingsOf } from "../../model/descriptor/service/service-descriptor.ts";
import { variablesOf } from "../../model/descriptor/service/service-template.ts";
import { SetupError } from "../../model/errors.ts";
import { urlProblem } from "./fill-url.ts";

/** The settings of each operation that can call the service. */
export function operationSettings({ operations, descriptor }: DataSource): ServiceBindingDescriptor[] {
  const { validate: _validate, ...calling } = operations;
  return Object.values(calling).flatMap((byId) => [...byId.values()].map((it) => settingsOf(descriptor, it.binding)));
}

/** What only the running server can tell: whether the environment has what the settings need. */
export function environmentProblems(settings: ServiceBindingDescriptor): string[] {
  const unset = variablesOf(settings).flatMap((it) => (it.kind === "env" && !process.env[it.name] ? [it.name] : []));
  if (unset.length > 0) return unset.map((name) => `the environment variable ${name} is not set.`);
  const problem = settings.dataURL && urlProblem(settings.dataURL);
  return problem ? [`dataURL ${problem}.`] : [];
}

/** Each XPath of an operation, with what errors call it. */
export function pathsOf(settings: ServiceBindingDescriptor, { fields }: DataSource): [name: string, path: string][] {
  const paths = [
    ...pathSettings.map((name) => [name, settings[name]]),
    ...fields.map(({ name, descriptor }) => [`the valueXPath of "${name}"`, descriptor.valueXPath]),
  ];
  return paths.filter((entry): entry is [string, string] => entry[1] !== undefined);
}

export function refuseSource({ id }: DataSource, problems: readonly string[]): void {
  if (problems.length > 0) throw new SetupError([...new Set(problems)].map((problem) => `"${id}": ${problem}`));
}
