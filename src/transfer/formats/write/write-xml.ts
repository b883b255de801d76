import type { Value } from "../../../model/values/value.ts";
import { escapeAttribute, escapeText, notInXml } from "../../../model/values/xml-text.ts";
import type { ExportColumn } from "../../export/plan-export.ts";
import { lineEnd, textOf, type Writer } from "./writer.ts";

/** A `record` for each row, with an element for each column. */
export const writeXml: Writer = async function* ({ columns, rows }, options) {
  const end = lineEnd(options);
  const elements = columns.map(elementWriter);
  yield `<?xml version="1.0" encoding="UTF-8"?>${end}`;
  yield `<records xmlns:xsi="http://www.w3.org/2001/XMLSchema-instance">${end}`;
  for await (const batch of rows) {
    yield batch
      .map((row) => `  <record>${elements.map((write, at) => write(row[at] ?? null)).join("")}</record>${end}`)
      .join("");
  }
  yield `</records>${end}`;
};

function elementWriter(column: ExportColumn): (value: Value) => string {
  const isName = /^(?!xml)[a-z_][\w.-]*$/i.test(column.title);
  const name = isName ? column.title : "field";
  const start = isName ? `<${name}` : `<${name} name="${escapeAttribute(column.title)}"`;
  return (value) => {
    if (value === null) return `${start} xsi:nil="true"/>`;
    const text = textOf(value, column);
    return notInXml.test(text)
      ? `${start} encoding="base64">${Buffer.from(text).toString("base64")}</${name}>`
      : `${start}>${escapeText(text)}</${name}>`;
  };
}
