import type { DataSource, Hop } from "../../../model/catalog/catalog.ts";
import { chooseHop } from "../../../model/catalog/choose-hop.ts";
import type { Field } from "../../../model/catalog/field.ts";
import { hopTarget } from "../../../model/catalog/find-path.ts";
import { joinedFields } from "../../../model/catalog/relations.ts";
import { invalidRequest } from "../../../model/errors.ts";
import { didYouMean } from "../../../model/nearest-name.ts";
import type { RelationChoice } from "../../../model/request.ts";
import type { View } from "../view.ts";

/** The relations of a source that the caller can see from both ends. `fields` are those that may be named on this one. */
export function openRelations(view: View, source: DataSource, fields: readonly Field[]): [string, Hop][] {
  return [...source.relations].filter(([, hop]) => isOpen(view, hop, fields));
}

/** Throws a `RequestError` unless the choice picks one such relation. */
export function findRelation(view: View, source: DataSource, fields: readonly Field[], choice: RelationChoice): Hop {
  const { name, dataSource, via, many } = choice;
  if (!name) throw invalidRequest("Each entry of include and children needs a name.");
  if (dataSource !== undefined) {
    const hops = [...new Set(source.relations.values())].filter(
      (hop) => hopTarget(hop).id === dataSource && isOpen(view, hop, fields),
    );
    return chooseHop(source, hops, { dataSource, via, many });
  }
  const hop = source.relations.get(name);
  if (hop && isOpen(view, hop, fields))
    return chooseHop(source, [hop], { dataSource: hopTarget(hop).id, via, many: many ?? hop.toMany });
  const open = openRelations(view, source, fields);
  const alike = open.filter(([, other]) => hopTarget(other).id === name).map(([other]) => `"${other}"`);
  const cure =
    alike.length > 0
      ? ` Those to that source are called ${alike.join(" and ")}.`
      : didYouMean(
          name,
          open.map(([other]) => other),
        ) || " Name one that Describe lists, or give a dataSource.";
  throw invalidRequest(`"${source.id}" has no relation "${name}".${cure}`, "unknownRelation");
}

function isOpen(view: View, hop: Hop, fields: readonly Field[]): boolean {
  const { child, parent } = hop.relation;
  // A tenant on both sides tells the caller nothing, so it may be hidden.
  const pairs = joinedFields(hop.relation).filter(
    (pair) =>
      hop.relation.childFields.includes(pair.child) &&
      !(pair.child === child.tenantField && pair.parent === parent.tenantField),
  );
  const [childFields, parentFields] = [pairs.map((pair) => pair.child), pairs.map((pair) => pair.parent)];
  const [own, theirs] = hop.toMany ? [parentFields, childFields] : [childFields, parentFields];
  const target = hopTarget(hop);
  return (
    own.every((field) => fields.includes(field) && view.term(field)) &&
    view.readable(target) !== undefined &&
    theirs.every((field) => view.relatedField(target, field))
  );
}
