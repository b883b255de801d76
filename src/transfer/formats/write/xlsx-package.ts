import { escapeAttribute } from "../../../model/values/xml-text.ts";

export const xmlDeclaration = '<?xml version="1.0" encoding="UTF-8" standalone="yes"?>\n';
export const mainNamespace = "http://schemas.openxmlformats.org/spreadsheetml/2006/main";
export const sheetPath = "xl/worksheets/sheet1.xml";

const packageNamespace = "http://schemas.openxmlformats.org/package/2006";
const relationTypes = "http://schemas.openxmlformats.org/officeDocument/2006/relationships";
const contentTypes = "application/vnd.openxmlformats-officedocument.spreadsheetml";

/** The places of the cell formats in `styles`. */
export const cellStyles = { title: 1, text: 2, date: 3, datetime: 4, time: 5, whole: 6 } as const;

const format = (number: number, font = 0): string =>
  `<xf numFmtId="${number}" fontId="${font}" fillId="0" borderId="0" xfId="0" applyNumberFormat="1" applyFont="1"/>`;

const formats = [format(0), format(49, 1), format(49), format(164), format(165), format(21), format(1)];

const styles = [
  `<styleSheet xmlns="${mainNamespace}">`,
  '<numFmts count="2"><numFmt numFmtId="164" formatCode="yyyy\\-mm\\-dd"/>',
  '<numFmt numFmtId="165" formatCode="yyyy\\-mm\\-dd\\ hh:mm:ss"/></numFmts>',
  '<fonts count="2"><font><sz val="11"/><name val="Calibri"/></font>',
  '<font><b/><sz val="11"/><name val="Calibri"/></font></fonts>',
  '<fills count="2"><fill><patternFill patternType="none"/></fill>',
  '<fill><patternFill patternType="gray125"/></fill></fills>',
  '<borders count="1"><border><left/><right/><top/><bottom/><diagonal/></border></borders>',
  '<cellStyleXfs count="1"><xf numFmtId="0" fontId="0" fillId="0" borderId="0"/></cellStyleXfs>',
  `<cellXfs count="7">${formats.join("")}</cellXfs>`,
  '<cellStyles count="1"><cellStyle name="Normal" xfId="0" builtinId="0"/></cellStyles>',
  "</styleSheet>",
].join("");

const types = [
  `<Types xmlns="${packageNamespace}/content-types">`,
  '<Default Extension="rels" ContentType="application/vnd.openxmlformats-package.relationships+xml"/>',
  '<Default Extension="xml" ContentType="application/xml"/>',
  `<Override PartName="/xl/workbook.xml" ContentType="${contentTypes}.sheet.main+xml"/>`,
  `<Override PartName="/${sheetPath}" ContentType="${contentTypes}.worksheet+xml"/>`,
  `<Override PartName="/xl/styles.xml" ContentType="${contentTypes}.styles+xml"/>`,
  "</Types>",
].join("");

/** Every part of a workbook with one sheet, but for that sheet, by path. */
export function packageParts(title: string): Record<string, string> {
  const name = [...title.replace(/[\\/?*[\]:']/g, " ").trim()].slice(0, 31).join("") || "Sheet1";
  const sheets = `<sheets><sheet name="${escapeAttribute(name)}" sheetId="1" r:id="rId1"/></sheets>`;
  return {
    "[Content_Types].xml": types,
    "_rels/.rels": relations({ officeDocument: "xl/workbook.xml" }),
    "xl/workbook.xml": `<workbook xmlns="${mainNamespace}" xmlns:r="${relationTypes}">${sheets}</workbook>`,
    "xl/_rels/workbook.xml.rels": relations({ worksheet: "worksheets/sheet1.xml", styles: "styles.xml" }),
    "xl/styles.xml": styles,
  };
}

function relations(targets: Record<string, string>): string {
  const list = Object.entries(targets).map(
    ([type, target], at) => `<Relationship Id="rId${at + 1}" Type="${relationTypes}/${type}" Target="${target}"/>`,
  );
  return `<Relationships xmlns="${packageNamespace}/relationships">${list.join("")}</Relationships>`;
}
