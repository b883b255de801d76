import { SaxesParser, type SaxesTagPlain } from "saxes";
import { CallError } from "../../../model/errors.ts";
import { badFile, pastLimit } from "../bad-file.ts";

export type Attributes = Readonly<Record<string, string>>;

export interface XmlListener {
  /** `name` has no namespace prefix. `depth` is 1 for the root. */
  open?(name: string, attributes: Attributes, depth: number): void;
  text?(text: string): void;
  close?(name: string, depth: number): void;
}

const maxDepth = 64;

/** Parses XML as its text arrives. It expands no entity of a document's own, and fetches nothing. */
export class XmlFeed {
  readonly #parser = new SaxesParser({ xmlns: false });
  readonly #what: string;
  readonly #maxHeld: number;
  #held = 0;

  /** `what` starts a message, as in "The file". */
  constructor(what: string, maxHeld: number, listener: XmlListener) {
    this.#what = what;
    this.#maxHeld = maxHeld;
    const localName = ({ name }: SaxesTagPlain): string => name.slice(name.indexOf(":") + 1);
    let depth = 0;
    this.#parser.on("opentag", (tag) => {
      if (++depth > maxDepth) throw badFile(`${what} nests elements more than ${maxDepth} deep.`);
      listener.open?.(localName(tag), tag.attributes, depth);
    });
    this.#parser.on("closetag", (tag) => {
      listener.close?.(localName(tag), depth);
      depth--;
    });
    this.#parser.on("text", (text) => listener.text?.(text));
    this.#parser.on("cdata", (text) => listener.text?.(text));
  }

  /** The listener has finished a record, so what came before is no longer held in memory. */
  release(): void {
    this.#held = 0;
  }

  push(text: string, isLast: boolean): void {
    this.#held += text.length;
    this.#parse(() => this.#parser.write(text), "is not valid XML");
    if (this.#held > this.#maxHeld) throw pastLimit(`${this.#what} has a part that`, "maxRequestBytes", this.#maxHeld);
    if (isLast) this.#parse(() => this.#parser.close(), "is cut short, or is not XML");
  }

  #parse(step: () => void, problem: string): void {
    try {
      step();
    } catch (error) {
      if (error instanceof CallError) throw error;
      const reason = (error as Error).message.replace(/^(\d+):(\d+): /, "line $1, column $2: ").replace(/\.?$/, ".");
      throw badFile(`${this.#what} ${problem}: ${reason}`, error);
    }
  }
}
