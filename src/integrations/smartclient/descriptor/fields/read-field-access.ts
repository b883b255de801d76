import type { FieldDescriptor } from "../../../../model/descriptor/field-descriptor.ts";
import { listBindings } from "../bindings/binding-element.ts";
import type { Settings } from "../settings/settings.ts";
import type { SourceOutline } from "../source-outline.ts";
import { listFields } from "./list-fields.ts";

const rules = {
  canView: "flag",
  canSave: "flag",
  viewRequiresRole: "names",
  editRequiresRole: "names",
  initRequiresRole: "names",
  updateRequiresRole: "names",
} as const;

const uses = { view: "canView", edit: "canSave", init: "canSave", update: "canSave" } as const;
const effects = { canView: "no client sees the field", canSave: "no client can save the field" };

/** Who may see and write a field. An unsupported rule denies that access to every client. */
export function readFieldAccess(settings: Settings, isSignedIn: boolean): Partial<FieldDescriptor> {
  const access: { -readonly [name in keyof FieldDescriptor]?: FieldDescriptor[name] } = settings.pick(rules);
  for (const [use, right] of Object.entries(uses)) {
    const deny = (property: string, advice: string): void => {
      access[right] = false;
      settings.warn(property, `is not supported, so ${effects[right]}. ${advice}`);
    };
    const expression = settings.text(`${use}Requires`)?.toLowerCase() ?? "true";
    if (expression === "false") access[right] = false;
    else if (expression !== "true") deny(`${use}Requires`, `Use ${use}RequiresRole.`);
    const hasRole = settings.names(`${use}RequiresRole`) !== undefined;
    if (settings.flag(`${use}RequiresAuthentication`) && !isSignedIn && !hasRole) {
      deny(`${use}RequiresAuthentication`, `Use ${use}RequiresRole, or requiresAuthentication for every operation.`);
    }
  }

  const hash = settings.text("storeWithHash") ?? (settings.text("type")?.toLowerCase() === "password" && "bcrypt");
  if (hash === "bcrypt" || hash === "scrypt") return { ...access, storeWithHash: hash };
  if (!hash) return access;
  settings.warn(
    "storeWithHash",
    `is "${hash}", which is not supported, so no client sees or saves the field. Use bcrypt.`,
  );
  return { ...access, canView: false, canSave: false };
}

/** A field's `…RequiresAuthentication` is met if every operation requires a user. No child source may then opt out. */
export function readSignIn(source: Settings, parent?: SourceOutline): { isSignedIn: boolean; reliesOnSignIn: boolean } {
  const opening = [source, ...listBindings(source)].find((one) => one.flag("requiresAuthentication") === false);
  if (parent?.reliesOnSignIn) {
    opening?.refuse("requiresAuthentication", "cannot be false, because an inherited field requires authentication.");
  }
  const isSignedIn =
    source.names("requiresRole") !== undefined || (!opening && source.flag("requiresAuthentication") === true);
  const asks = (field: Settings): boolean =>
    Object.keys(uses).some((use) => field.flag(`${use}RequiresAuthentication`));
  return { isSignedIn, reliesOnSignIn: parent?.reliesOnSignIn || (isSignedIn && listFields(source).some(asks)) };
}
