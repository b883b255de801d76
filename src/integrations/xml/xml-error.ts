/** Text that is not XML, or a value that cannot be written as XML. The message is fit for a client. */
export class XmlError extends Error {
  override readonly name = "XmlError";

  static atLine(line: number, problem: string): XmlError {
    return new XmlError(`line ${line}: ${problem}`);
  }
}
