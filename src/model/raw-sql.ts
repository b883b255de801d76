/** A statement as a query builder makes it, with `$1` for the first parameter. Values are in PostgreSQL's text form. */
export interface RawStatement {
  readonly text: string;
  readonly parameters?: readonly (string | null)[];
}

/** Its result, unconverted. */
export interface RawResult {
  /** `type` is the type's OID. */
  readonly columns: readonly { readonly name: string; readonly type: number }[];
  readonly rows: readonly (readonly (string | null)[])[];
}
