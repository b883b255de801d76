import { lineEnd, type Writer } from "./writer.ts";

/** A list of records, one on each line, with the values that a fetch returns. */
export const writeJson: Writer = async function* ({ columns, rows }, options) {
  const end = lineEnd(options);
  const keys = columns.map(({ title }) => `${JSON.stringify(title)}:`);
  let before = end;
  yield "[";
  for await (const batch of rows) {
    const records = batch.map((row) => `{${row.map((value, at) => keys[at] + JSON.stringify(value)).join(",")}}`);
    yield before + records.join(`,${end}`);
    before = `,${end}`;
  }
  yield `${end}]${end}`;
};
