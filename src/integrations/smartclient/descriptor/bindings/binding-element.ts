import type { TemplateSource } from "../../velocity/variables.ts";
import { Settings } from "../settings/settings.ts";

/** An `<operationBinding>`, as the readers of its SQL, criteria and values see it. */
export interface BindingElement {
  readonly settings: Settings;
  readonly templates: TemplateSource;
  /** Closes the operation until the app registers a handler that is named after this property. */
  need(property: string, why: string): void;
}

export function listBindings(source: Settings): Settings[] {
  const elements = source.members("operationBindings", ["operationBinding", "binding", "OperationBinding"]);
  return elements.map((element) => new Settings(element, source.findings, "an operation"));
}
