/** Follows the strings and brackets of JSON as its text arrives, to find where its values end. */
export class JsonScanner {
  /** How many lists and objects are open. */
  depth = 0;
  #inString = false;
  #escaped = false;

  /** The place of the next bracket, comma or colon that stands at `level` or outside it, or -1. */
  next(text: string, from: number, level: number): number {
    for (let at = from; at < text.length; at++) {
      const character = text[at];
      if (this.#escaped) this.#escaped = false;
      else if (character === '"') this.#inString = !this.#inString;
      else if (this.#inString) this.#escaped = character === "\\";
      else if (character === "{" || character === "[") {
        if (++this.depth <= level) return at;
      } else if (character === "}" || character === "]") {
        if (this.depth-- <= level) return at;
      } else if ((character === "," || character === ":") && this.depth <= level) return at;
    }
    return -1;
  }
}
