import fc from "fast-check";

const deep = 20_000;

/** JSON that parsers and converters tend to trip over, as text, since not all of it survives `JSON.parse`. */
export const oddJson = [
  ...[
    "null",
    "true",
    "0",
    "-1",
    "1.5",
    "1e999",
    "99999999999999999999999",
    "2147483648",
    "[]",
    "{}",
    "[null]",
    "[[1]]",
  ],
  ...[
    '""',
    '" "',
    '"null"',
    '"\\u0000"',
    '"\\ud800"',
    '"__proto__"',
    '"constructor"',
    '"a.b"',
    '"-"',
    '"$x"',
    '"1e999"',
  ],
  ...['{"toString":1}', '[{"toString":1}]', '{"__proto__":{"id":1}}', '{"\\u0000":"x"}', '{"value":[]}', '{"":1}'],
  ...['{"_constructor":"RelativeDate","value":"+9999999999y","browserTZ":"+99:00"}', '{"operator":"not"}'],
  "[".repeat(deep) + "]".repeat(deep),
];

const oddWords = [
  ...["", " ", "x", "-1", "0", "1e999", "99999999999999999999999", "null", "true", "__proto__", "constructor"],
  ...["toString", "_x0000_", "_xD800_", "a:b", ":", "%", "%2F", "[", "(", "\\", "unbounded", "é", ...oddJson],
];
const oddMarkup = ["<", "&", "&#0;", "<a/>", "<![CDATA[", "\0", '"', "<a>".repeat(300) + "</a>".repeat(300)];

const pick = <Item>(items: readonly Item[], index: number) => items[index % items.length] as Item;

/** Replaces up to three of what `pattern` finds in a text: by something odd, by another of its finds, or by nothing. */
function replacing(text: string, pattern: RegExp, odd: readonly string[]) {
  const edits = fc.array(fc.noBias(fc.tuple(fc.nat(), fc.nat(), fc.nat(3))), { minLength: 1, maxLength: 3 });
  return edits.map((all) =>
    all.reduce((current, [where, what, kind]) => {
      const found = [...current.matchAll(pattern)];
      if (found.length === 0) return current;
      const { 0: old, index } = pick(found, where);
      const fresh = kind === 0 ? pick(found, what)[0] : pick(odd, what);
      return current.slice(0, index) + fresh + current.slice(index + old.length);
    }, text),
  );
}

/** Mostly still JSON, with other values or names in it. */
export function mutatedJson(value: unknown) {
  const text = typeof value === "string" ? value : JSON.stringify(value);
  return fc.oneof(
    { weight: 6, arbitrary: replacing(text, /(?<=[:[,])(?:"[^"]*"(?!:)|[\d.]+|true|\{[^{}]*\})/g, oddJson) },
    replacing(text, /(?<=")\w+(?=":)/g, ["", "__proto__", "toString", "a.b", "\\u0000"]),
    replacing(text, /[{}[\],:"]/g, ["", "\\", "\0"]),
  );
}

/** Mostly still XML, with other text, attributes or elements in it. */
export function mutatedXml(text: string) {
  return fc.oneof(
    { weight: 4, arbitrary: replacing(text, /(?<=>)[^<\s][^<]*|(?<==")[^"]*/g, oddWords) },
    {
      weight: 2,
      arbitrary: replacing(text, /<([\w:]+)[^<>]*>[^<]*<\/\1>|<[^<>]*\/>/g, ["", "<a><b/></a>", "<_x0001_/>"]),
    },
    replacing(text, /[<>"/]/g, oddMarkup),
  );
}

export const mutatedParams = (text: string) => replacing(text, /[^&=]+/g, oddWords);

export function mutatedBytes(bytes: Uint8Array) {
  const edits = fc.array(
    fc.noBias(fc.tuple(fc.nat(bytes.length - 1), fc.oneof({ weight: 5, arbitrary: fc.nat(127) }, fc.nat(255)))),
    { minLength: 1, maxLength: 2 },
  );
  return edits.map((all) => all.reduce((current, [at, byte]) => current.with(at, byte), bytes));
}
