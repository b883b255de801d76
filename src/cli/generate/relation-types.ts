import type { FieldDescription, RelationDescription, SourceDescription } from "../../model/description.ts";
import { block, inline, propertyKey, union } from "./source-text.ts";

/** The compiler lists every dotted name of a source that a program filters. These keep that list short. */
const maxNames = 500;
const maxDistantSources = 20;

interface Steps {
  /** The source to which each first part of a dotted name leads. */
  readonly targets: ReadonlyMap<string, SourceDescription>;
  /** False if it leaves out the sources that are not neighbours. */
  readonly isComplete: boolean;
}

/** Writes the members `relations` and `paths` of each source in `Sources`. */
export class RelationTypes {
  readonly #sources: ReadonlyMap<string, SourceDescription>;
  readonly #steps: ReadonlyMap<SourceDescription, Steps>;
  /** An older server describes foreign keys but no relations, so its dotted names cannot be checked. */
  readonly #knowsRelations: boolean;

  constructor(sources: readonly SourceDescription[]) {
    this.#sources = new Map(sources.map((source) => [source.id, source]));
    this.#steps = new Map(sources.map((source) => [source, this.#stepsOf(source)]));
    this.#knowsRelations =
      sources.some(({ relations }) => relations) ||
      !sources.some(({ fields }) => fields.some(({ foreignKey }) => foreignKey));
  }

  members(source: SourceDescription): string[] {
    const relations = this.#relationsOf(source).map(
      ([relation, target]) => `${propertyKey(relation.name)}: ${relationType(source, relation, target)};`,
    );
    return [
      ...(relations.length > 0 ? [`relations: ${block(relations)};`] : []),
      ...(this.#knowsRelations ? [`paths: ${this.#pathsType(source)};`] : []),
    ];
  }

  #pathsType(source: SourceDescription): string {
    const { targets, isComplete } = this.#steps.get(source) as Steps;
    const nested = nestedNames(source.fields);
    const steps = [...targets].map(([step, target]) => `${propertyKey(step)}: ${entryOf(target)};`);
    return block([
      `steps: ${block(steps)};`,
      `depth: ${[3, 2].find((depth) => this.#countNames(source, depth) <= maxNames) ?? 1};`,
      ...(nested.length > 0 ? [`nested: ${union(nested)};`] : []),
      ...(isComplete ? [] : ["distant: keyof Sources;"]),
    ]);
  }

  /** Stops counting once there are too many. */
  #countNames(source: SourceDescription, depth: number): number {
    let count = source.fields.length;
    if (depth === 0) return count;
    const { targets, isComplete } = this.#steps.get(source) as Steps;
    for (const target of targets.values()) {
      if (!isComplete || count > maxNames) return Infinity;
      count += this.#countNames(target, depth - 1);
    }
    return count;
  }

  /** As the server reads a step: a foreign key, or the id of a source that is reached by only parents or only children. */
  #stepsOf(source: SourceDescription): Steps {
    const relations = this.#relationsOf(source);
    const neighbours = new Set(relations.map(([, target]) => target));
    const reached = new Set([...this.#reach(source, false), ...this.#reach(source, true)]);
    const distant = [...reached].filter((other) => other !== source && !neighbours.has(other));
    const isComplete = distant.length <= maxDistantSources;
    const byId = [...neighbours, ...(isComplete ? distant : [])].map((target) => [target.id, target] as const);
    const byKey = relations.filter(([{ many }]) => !many).map(([{ via }, target]) => [via, target] as const);
    return { targets: new Map([...byId, ...byKey]), isComplete };
  }

  #reach(source: SourceDescription, toMany: boolean): Set<SourceDescription> {
    const found = new Set([source]);
    for (const one of found) {
      for (const [{ many }, target] of this.#relationsOf(one)) if (many === toMany) found.add(target);
    }
    return found;
  }

  #relationsOf({ relations = [] }: SourceDescription): [RelationDescription, SourceDescription][] {
    return relations.flatMap((relation) => {
      const target = this.#sources.get(relation.dataSource);
      return target ? [[relation, target]] : [];
    });
  }
}

function entryOf({ id }: SourceDescription): string {
  return `Sources[${JSON.stringify(id)}]`;
}

function relationType(
  source: SourceDescription,
  { via, many }: RelationDescription,
  target: SourceDescription,
): string {
  const members = [
    ["source", entryOf(target)],
    ["many", String(many)],
  ];
  return inline(many ? [...members, ["foreignKey", union(foreignKeyFields(source, target, via))]] : members);
}

/** A relation names only the last field of a composite key. The others refer to the parent and name no relation. */
function foreignKeyFields(parent: SourceDescription, child: SourceDescription, via: string): string[] {
  const isOtherPart = ({ name, foreignKey }: FieldDescription): boolean =>
    foreignKey?.startsWith(`${parent.id}.`) === true &&
    !child.relations?.some((relation) => relation.via === name && relation.dataSource === parent.id);
  return child.fields.filter((field) => field.name === via || isOtherPart(field)).map(({ name }) => name);
}

function nestedNames(fields: readonly FieldDescription[]): string[] {
  return fields.flatMap(({ name, canView, fields: inner = [] }) =>
    canView ? [...inner.map((field) => field.name), ...nestedNames(inner)].map((rest) => `${name}.${rest}`) : [],
  );
}
