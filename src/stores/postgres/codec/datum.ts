/** One value of a result: PostgreSQL's own text, unless it is a `boolean`, `int2` or `int4`, which JavaScript holds exactly. */
export type Datum = string | number | boolean | null;

const exactTypes = { bool: 16, int2: 21, int4: 23 };

/** The driver reads these straight from the bytes. Making no string of them raises the rate of pages by a tenth. */
export function isReadFromBytes(type: number): boolean {
  return type === exactTypes.int4 || type === exactTypes.bool || type === exactTypes.int2;
}

/** The text that PostgreSQL sent. */
export function textOf(datum: NonNullable<Datum>): string {
  if (typeof datum === "string") return datum;
  if (typeof datum === "boolean") return datum ? "t" : "f";
  return String(datum);
}
