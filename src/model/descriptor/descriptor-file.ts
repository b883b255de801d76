/** A descriptor that has not been checked yet, and what errors call the place that it came from. */
export interface DescriptorFile {
  readonly file: string;
  readonly descriptor: unknown;
  /** For a file that is laid out otherwise than the descriptor: what to call a path such as `fields[2].type` there. */
  readonly locate?: (path: string) => string;
}
