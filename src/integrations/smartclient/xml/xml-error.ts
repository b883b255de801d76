/** XML that cannot be read. The message begins with the line, and quotes no more than a name from the text. */
export class XmlError extends Error {
  override readonly name = "XmlError";
  readonly line: number;

  constructor(line: number, problem: string) {
    super(`line ${line}: ${problem}`);
    this.line = line;
  }
}
