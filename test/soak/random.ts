export type Random = ReturnType<typeof randomFrom>;

/** A seed and a name fix one actor's choices. How the actors interleave is up to the machine. */
export function randomFrom(seed: number, name: string) {
  let state = [...name].reduce((hash, letter) => (hash * 31 + letter.charCodeAt(0)) % 2_147_483_646, seed * 7919) + 1;
  const below = (bound: number) => {
    state = (state * 48_271) % 2_147_483_647;
    return state % bound;
  };
  return {
    below,
    between: (least: number, most: number) => least + below(most - least + 1),
    oneOf: <T>(choices: readonly T[]) => choices[below(choices.length)],
  };
}
