import { writeFileSync } from "node:fs";
import { round } from "./figures.ts";

const [width, left, barRoom, rowHeight] = [640, 110, 460, 22];

/** Writes an SVG with a group of bars for each piece of work. Each group has its own scale. */
export function writeChart(path: string, groups: Record<string, Record<string, number>>) {
  const parts: string[] = [];
  let y = 10;
  for (const [title, rates] of Object.entries(groups)) {
    y += rowHeight;
    parts.push(`<text x="12" y="${y - 6}" font-weight="bold">${title}, requests a second</text>`);
    for (const [name, rate] of Object.entries(rates)) {
      const length = Math.round((rate / Math.max(...Object.values(rates))) * barRoom);
      parts.push(
        `<text x="${left - 8}" y="${y + 14}" text-anchor="end">${name}</text>`,
        `<rect x="${left}" y="${y + 2}" width="${length}" height="16" rx="2" fill="${name === "dsrpc" ? "#2563eb" : "#b6bfcc"}"/>`,
        `<text x="${left + length + 6}" y="${y + 14}">${round(rate)}</text>`,
      );
      y += rowHeight;
    }
    y += 12;
  }
  const frame = `xmlns="http://www.w3.org/2000/svg" width="${width}" height="${y}" font-family="sans-serif" font-size="13"`;
  writeFileSync(
    path,
    `<svg ${frame}>\n<title>Requests a second</title>\n<rect width="100%" height="100%" fill="#fff"/>\n${parts.join("\n")}\n</svg>\n`,
  );
}
