/** What an expression costs to compile, once its repeats are written out. */
type Weights = Readonly<Record<"size" | "optional" | "anchors" | "boundaries", number>>;

/** Part of a regular expression in both dialects. */
export interface Fragment extends Weights {
  readonly re2: string;
  readonly postgres: string;
}

// Matching is linear in both engines, but PostgreSQL's time to compile is not: it is about cubic in the parts that can
// be skipped, and doubles with each word boundary.
const limits: readonly [weight: keyof Weights, most: number, what: string][] = [
  ["size", 1000, "parts"],
  ["optional", 50, "optional parts"],
  ["anchors", 16, "of ^ and $"],
  ["boundaries", 6, "of \\b and \\B"],
];

export function fragment(text: string, rest: Partial<Fragment> = {}): Fragment {
  return { re2: text, postgres: text, size: 0, optional: 0, anchors: 0, boundaries: 0, ...rest };
}

/** `first`, weighed `times` over, and then `second`. Throws a `SyntaxError` if that is too costly. */
export function join(first: Fragment, second: Fragment, times = 1): Fragment {
  const joined = { ...fragment(first.re2 + second.re2), postgres: first.postgres + second.postgres };
  for (const [weight, most, what] of limits) {
    joined[weight] = first[weight] * times + second[weight];
    if (joined[weight] > most) throw new SyntaxError(`it is too large, with over ${most} ${what}, counting repeats`);
  }
  return joined;
}
