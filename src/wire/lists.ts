/** Protobuf cannot tell an empty list from none. The model says none. */
export function unlessEmpty<Item>(list: readonly Item[]): readonly Item[] | undefined {
  return list.length > 0 ? list : undefined;
}

/** A list for a generated message, whose types ask for one that can be changed. */
export function listOf<Item>(list: readonly Item[] | undefined): Item[] {
  return list ? [...list] : [];
}
