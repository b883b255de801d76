import { readFileSync } from "node:fs";
import { printParseErrorCode, visit } from "jsonc-parser";
import { maxDepth } from "../../model/descriptor/check-shape.ts";
import { SetupError } from "../../model/errors.ts";

type SyntaxFault = ReturnType<typeof printParseErrorCode>;

const explanations: Partial<Record<SyntaxFault, string>> = {
  InvalidSymbol: "this is not JSON. Names and text go in straight double quotes",
  PropertyNameExpected: "a name in double quotes is expected. Is there a comma too many?",
  ValueExpected: "a value is expected",
  ColonExpected: "a colon is expected",
  CommaExpected: "a comma is expected",
  CloseBraceExpected: "a } is expected",
  CloseBracketExpected: "a ] is expected",
  EndOfFileExpected: "the file goes on after its value. Give each data source a file of its own",
  InvalidCommentToken: "JSON has no comments",
  UnexpectedEndOfString: "the text has no closing quote on this line",
  InvalidEscapeCharacter: "a backslash in text must be written \\\\",
  InvalidCharacter: "a tab or another control character in text must be escaped",
};

export function readJson(path: string): unknown {
  const text = decodeText(readFileSync(path));
  checkSyntax(text);
  return JSON.parse(text);
}

/** `JSON.parse` does not say where a fault is, and of two properties with one name it silently drops the first. */
function checkSyntax(text: string): void {
  const refuse = (line: number, column: number, problem: string): never => {
    throw new SetupError(`line ${line + 1}, column ${column + 1}: ${problem}`);
  };
  const open: Set<string>[] = [];
  const enter = (_offset: number, _length: number, line: number, column: number): void => {
    if (open.push(new Set()) > maxDepth) refuse(line, column, `values are nested more than ${maxDepth} deep`);
  };
  const leave = (): void => void open.pop();
  visit(
    text,
    {
      onObjectBegin: enter,
      onObjectEnd: leave,
      onArrayBegin: enter,
      onArrayEnd: leave,
      onObjectProperty(name, _offset, _length, line, column) {
        if (open.at(-1)?.has(name)) refuse(line, column, `${JSON.stringify(name)} is given twice. Keep one.`);
        open.at(-1)?.add(name);
      },
      onError(code, _offset, _length, line, column) {
        refuse(line, column, explanations[printParseErrorCode(code)] ?? "this is not valid JSON");
      },
    },
    { disallowComments: true },
  );
}

/** Decodes UTF-8 or UTF-16, with or without a byte-order mark. A code page cannot be told, so it is refused. */
function decodeText(bytes: Uint8Array): string {
  const encoding = encodingOf(bytes);
  try {
    const text = new TextDecoder(encoding, { fatal: true }).decode(bytes);
    if (!text.includes("\0")) return text;
  } catch {
    const line = new TextDecoder(encoding).decode(bytes).split("\uFFFD")[0]?.split("\n").length;
    throw new SetupError(`line ${line}: the text is not valid ${encoding}. Save the file as UTF-8.`);
  }
  throw new SetupError("The file is not text in UTF-8 or UTF-16. Save it as UTF-8.");
}

/** Without a mark, the first character shows the encoding, because it is ASCII. */
function encodingOf([first, second]: Uint8Array): string {
  if ((first === 0xff && second === 0xfe) || second === 0) return "UTF-16LE";
  if ((first === 0xfe && second === 0xff) || first === 0) return "UTF-16BE";
  return "UTF-8";
}
