import type { Hop } from "../catalog.ts";
import { chooseHop, viaOf } from "../choose-hop.ts";
import { hopTarget } from "../find-path.ts";
import type { Compilation, SourceDraft } from "./draft.ts";

/** Gives each way to a parent or to children its declared name, else one that is made from the related source's id. */
export function nameRelations(owner: SourceDraft, compilation: Compilation): void {
  const { source, declared } = owner;
  const hops = [
    ...source.parents.map((relation): Hop => ({ relation, toMany: false })),
    ...[...source.children, ...source.inheritedChildren].map((relation): Hop => ({ relation, toMany: true })),
  ];
  const relations = new Map<string, Hop>();
  for (const [name, choice] of Object.entries(declared.value.relations ?? {})) {
    const place = declared.at("relations").at(name);
    if (source.fieldsByName.has(name)) place.report(`has the name of a field of "${source.id}".`);
    if (!compilation.findSource(choice.dataSource, place.at("dataSource"))) continue;
    const hop = place.attempt(
      () => chooseHop(source, hops, choice),
      () => !compilation.unconfirmed,
    );
    if (hop) relations.set(name, hop);
  }

  const named = new Set(relations.values());
  const isFree = (name: string): boolean => !source.fieldsByName.has(name) && !relations.has(name);
  const targets = hops.map(hopTarget);
  for (const hop of hops.filter((one) => !named.has(one))) {
    const target = hopTarget(hop);
    const long = `${target.id}_by_${viaOf(hop)}`;
    const isOnly = targets.indexOf(target) === targets.lastIndexOf(target);
    const names = target === source && hop.toMany ? [] : isOnly ? [target.id, long] : [long];
    const name = [...names, `${long}_${hop.toMany ? "children" : "parent"}`].find(isFree);
    if (name) relations.set(name, hop);
  }
  source.relations = relations;
}
