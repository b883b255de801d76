import { RequestError, SetupError } from "../errors.ts";
import { didYouMean } from "../nearest-name.ts";

/** Gathers all that is wrong with a project, so that one run reports everything. */
export class Problems {
  // A set, because an error in an inherited field is found again in each child source.
  readonly #lines = new Set<string>();
  readonly #warnings = new Set<string>();

  get isEmpty(): boolean {
    return this.#lines.size === 0;
  }

  get warnings(): string[] {
    return [...this.#warnings];
  }

  in(file: string, locate = (path: string): string => path || "the descriptor"): Place {
    const record: Recorder = (path, predicate, isWarning) =>
      (isWarning ? this.#warnings : this.#lines).add(`${file}: ${locate(path)} ${predicate}`);
    return new Place(record, file, "");
  }

  throwIfAny(): void {
    if (this.#lines.size > 0) throw new SetupError([...this.#lines]);
  }
}

type Recorder = (path: string, predicate: string, isWarning?: boolean) => void;

/** A spot in a descriptor, such as `fields[2].type` in `order.ds.json`. */
export class Place {
  readonly file: string;
  readonly #record: Recorder;
  readonly #path: string;

  constructor(record: Recorder, file: string, path: string) {
    this.#record = record;
    this.file = file;
    this.#path = path;
  }

  at(...keys: readonly PropertyKey[]): Place {
    const steps = keys.map((key) => (typeof key === "number" ? `[${key}]` : `.${String(key)}`));
    return new Place(this.#record, this.file, (this.#path + steps.join("")).replace(/^\./, ""));
  }

  /** `predicate` completes a sentence whose subject is this place. */
  report(predicate: string): undefined {
    this.#record(this.#path, predicate);
  }

  /** As `report`, for what does not stop the start. */
  warn(predicate: string): void {
    this.#record(this.#path, predicate, true);
  }

  reportUnknown(name: string, what: string, known: Iterable<string>): undefined {
    this.report(`names "${name}", which is not ${what}.${didYouMean(name, known)}`);
  }

  /** Runs a check that was written for requests, and reports its refusal here if it `counts`. */
  attempt<T>(check: () => T, counts: () => boolean = () => true): T | undefined {
    try {
      return check();
    } catch (error) {
      if (!(error instanceof RequestError)) throw error;
      return counts() ? this.report(`is not valid: ${error.message}`) : undefined;
    }
  }
}
