import type { AccessDescriptor } from "../../../../model/descriptor/data-source-descriptor.ts";
import type { OperationType } from "../../../../model/request.ts";
import { translateRequires } from "../../velocity/translate-velocity.ts";
import type { TemplateSource } from "../../velocity/variables.ts";
import { Settings } from "../settings/settings.ts";
import { type HandlerNeed, needOf, tryTranslate } from "./handler-need.ts";

const scripts = ["script", "transformRequestScript", "transformResponseScript", "transformRawResponseScript"];

/** A `<serverObject>`, and the method that it names, if any. */
export interface ServerObject {
  readonly owner: Settings;
  readonly name: string;
  readonly method?: string;
}

export function readServerObject(owner: Settings, prefix: string): ServerObject | undefined {
  const element = owner.one("serverObject");
  if (!element) return undefined;
  const settings = new Settings(element, owner.findings, owner.subject("serverObject"));
  const [name = `${prefix}.serverObject`] = ["bean", "className", "attributeName", "ID"].flatMap(
    (property) => settings.text(property) ?? [],
  );
  return { owner, name, method: settings.text("methodName") ?? settings.text("serverMethod") };
}

/** Where no method is named, one handler for the whole class will do. */
export function javaNeed({ owner, name, method }: ServerObject, property: string, usual: string): HandlerNeed {
  return needOf(owner, property, method ? [`${name}.${method}`] : [`${name}.${usual}`, name], "names Java code");
}

export function scriptNeeds(settings: Settings, prefix: string, properties = scripts): HandlerNeed[] {
  return properties
    .filter((property) => settings.has(property))
    .map((property) => needOf(settings, property, [`${prefix}.${property}`], "is a script"));
}

/** The access rules of a source or an operation. An expression that cannot be evaluated is added to `needs`. */
export function readAccess(
  settings: Settings,
  prefix: string,
  source: TemplateSource,
  needs: HandlerNeed[],
): AccessDescriptor {
  const rules = settings.pick({ requiresAuthentication: "flag", requiresRole: "names" });
  const expression = settings.text("requires");
  if (expression === undefined) return rules;
  if (/^(true|false)$/i.test(expression)) return { ...rules, requires: settings.flag("requires") };
  const requires = tryTranslate(
    () => translateRequires(expression, source),
    (why) => needs.push({ ...needOf(settings, "requires", [`${prefix}.requires`], why), checksAccess: true }),
  );
  return { ...rules, requires };
}

export const dataOperations: readonly OperationType[] = ["fetch", "add", "update", "remove"];
