/** A descriptor that has not been checked yet, and what errors call the place that it came from. */
export interface DescriptorFile {
  readonly file: string;
  readonly descriptor: unknown;
}
