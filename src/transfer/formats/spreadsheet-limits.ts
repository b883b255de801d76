// What an XLSX sheet can hold.
export const maxRows = 1_048_576;
export const maxColumns = 16_384;
export const maxCellLength = 32_767;
