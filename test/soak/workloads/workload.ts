/** What users do while things break, and what must be true of it. */
export interface Workload {
  /** Each is called again and again, beside all the others. */
  readonly actors: readonly (() => Promise<unknown>)[];
  /** Reports what is wrong. No actor and no fault runs meanwhile. */
  audit(): Promise<void>;
}
