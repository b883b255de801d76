import { readFileSync } from "node:fs";
import { printParseErrorCode, visit } from "jsonc-parser";
import { maxDepth } from "../../model/descriptor/check-shape.ts";
import { SetupError } from "../../model/errors.ts";
import { decodeText } from "./decode-text.ts";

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
