/** A column as a spreadsheet names it: A for 0, and AA for 26. */
export function columnLetters(index: number): string {
  return (index < 26 ? "" : columnLetters(Math.floor(index / 26) - 1)) + String.fromCharCode(65 + (index % 26));
}

/** The column of a place such as AB12, counted from 0. */
export function columnIndex(place: string): number {
  let number = 0;
  for (let at = 0; place.charCodeAt(at) >= 65; at++) number = number * 26 + (place.charCodeAt(at) & 31);
  return number - 1;
}
