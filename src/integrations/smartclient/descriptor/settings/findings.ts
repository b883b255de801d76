/** An element of the file, as far as messages need to know it. */
export interface ElementLocation {
  lineOf(property: string): number;
  subject(property: string): string;
  warn(property: string, predicate: string): void;
}

/** The problems and warnings from translating one file. */
export class Findings {
  readonly file: string;
  /** These keep the server from starting. */
  readonly problems = new Set<string>();
  readonly #warnings = new Map<string, number>();
  readonly #parts = new Map<string, ElementLocation>();

  constructor(file: string) {
    this.file = file;
  }

  get warnings(): string[] {
    return [...this.#warnings].sort(([, a], [, b]) => a - b).map(([warning]) => warning);
  }

  warn(line: number, sentence: string): void {
    this.#warnings.set(`${this.file}: line ${line}: ${sentence}`, line);
  }

  refuse(line: number, sentence: string): void {
    this.problems.add(`${this.file}: line ${line}: ${sentence}`);
  }

  /** Notes which element became the part of the descriptor at `path`, such as `fields[2]`. */
  place(path: string, element: ElementLocation): void {
    this.#parts.set(path, element);
  }

  partAt(path: string): ElementLocation | undefined {
    return this.#parts.get(path);
  }

  /** Says where in the file a path of the descriptor came from. */
  readonly locate = (path: string): string => {
    const [part = ""] = [...this.#parts.keys()]
      .filter((one) => path.startsWith(one))
      .sort((a, b) => b.length - a.length);
    const element = this.#parts.get(part);
    const rest = path.slice(part.length).replace(/^\./, "").replace(/^id$/, "ID");
    if (!element) return path;
    return `line ${element.lineOf(/^\w*/.exec(rest)?.[0] ?? "")}: ${element.subject(rest)}`;
  };
}
