/** How dotted names go on from a source, as `dsrpc generate` writes it. */
interface Paths {
  /** The source to which each foreign key or source id leads. */
  readonly steps: object;
  /** The fields of its nested records. */
  readonly nested?: string;
  /** How many steps are checked. The names multiply with each, so it is lower in a dense schema. */
  readonly depth: Depth;
  /** Present where too many sources can be reached to list them as steps. */
  readonly distant?: string;
}

type Depth = 1 | 2 | 3;
type Less = { 1: never; 2: 1; 3: 2 };
type Tail = { 1: `${string}.${string}`; 2: `${string}.${Tail[1]}`; 3: `${string}.${Tail[2]}` };

type Named<Name extends string> = { readonly [Path in Name]?: unknown };

/**
 * Conditions on the fields of related sources and of nested records. A conditional type in this place makes the compiler
 * take a hundred times as long to compare one `Where` with another.
 */
export type RelatedConditions<T> = Named<CheckedName<T>> & Named<UncheckedName<T>>;

type CheckedName<T> = T extends { readonly paths: infer P extends Paths }
  ? Nested<P> | Stepped<P["steps"], P["depth"]>
  : never;

/** A schema without `paths` takes any dotted name. */
type UncheckedName<T> = T extends { readonly paths: infer P extends Paths } ? Unchecked<P> : Tail[1];

type Nested<P> = P extends { readonly nested: infer Name extends string } ? Name : never;

type Stepped<Steps, Left extends Depth> = [Left] extends [never]
  ? never
  : { [Step in keyof Steps & string]: `${Step}.${NamesOf<Steps[Step], Less[Left]>}` }[keyof Steps & string];

type NamesOf<T, Left extends Depth> = T extends { readonly record: infer R; readonly paths: infer P extends Paths }
  ? (keyof R & string) | Nested<P> | Stepped<P["steps"], Left>
  : never;

/** Names of which only the first step is checked. */
type Unchecked<P extends Paths> =
  | `${keyof P["steps"] & string}.${Tail[P["depth"]]}`
  | (P extends { readonly distant: infer Id extends string } ? `${Exclude<Id, keyof P["steps"]>}.${string}` : never);
