import { buffer } from "node:stream/consumers";
import yauzl from "yauzl";
import { ZipFile } from "yazl";

const relation = "http://schemas.openxmlformats.org/officeDocument/2006/relationships";

export function zip(parts: Record<string, string>) {
  const archive = new ZipFile();
  for (const [path, text] of Object.entries(parts)) archive.addBuffer(Buffer.from(text), path);
  archive.end();
  return buffer(archive.outputStream);
}

export function unzip(bytes: Buffer, path: string) {
  return new Promise<string>((resolve, reject) => {
    yauzl.fromBuffer(bytes, (error, archive) => {
      if (error) return reject(error);
      archive.on("entry", (entry) => {
        if (entry.fileName === path)
          archive.openReadStream(entry, async (_, stream) => resolve(String(await buffer(stream))));
      });
    });
  });
}

export const workbook = (...given: Parameters<typeof workbookParts>) => zip(workbookParts(...given));

/** A workbook laid out as Excel does it. Style 1 is a date, and style 2 five digits with zeros in front. */
export function workbookParts(sheets: Record<string, string>, strings: string[] = [], properties = "") {
  const names = Object.keys(sheets);
  const link = (id: string, type: string, target: string) =>
    `<Relationship Id="${id}" Type="${relation}/${type}" Target="${target}"/>`;
  const listed = names.map((name, at) => `<sheet name="${name}" r:id="s${at}"/>`);
  const links = names.map((_, at) => link(`s${at}`, "worksheet", `/xl/worksheets/${at}.xml`));
  links.push(link("t", "sharedStrings", "sharedStrings.xml"), link("f", "styles", "styles.xml"));
  return {
    "_rels/.rels": `<Relationships>${link("w", "officeDocument", "xl/workbook.xml")}</Relationships>`,
    "xl/workbook.xml": `<workbook xmlns:r="${relation}"><workbookPr ${properties}/><sheets>${listed.join("")}</sheets></workbook>`,
    "xl/_rels/workbook.xml.rels": `<Relationships>${links.join("")}</Relationships>`,
    "xl/sharedStrings.xml": `<sst>${strings.map((text) => `<si>${text.startsWith("<") ? text : `<t>${text}</t>`}</si>`).join("")}</sst>`,
    "xl/styles.xml": `<styleSheet><numFmts><numFmt numFmtId="164" formatCode="00000"/></numFmts><cellXfs><xf numFmtId="0"/><xf numFmtId="14"/><xf numFmtId="164"/></cellXfs></styleSheet>`,
    ...Object.fromEntries(
      names.map((name, at) => [
        `xl/worksheets/${at}.xml`,
        `<worksheet><sheetData>${sheets[name]}</sheetData></worksheet>`,
      ]),
    ),
  } as Record<string, string>;
}
