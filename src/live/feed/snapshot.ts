/** A `pg_snapshot`: which transactions had ended at some moment. Their ids stay far below 2^53. */
export class Snapshot {
  readonly text: string;
  /** All transactions below this id had ended. */
  readonly xmin: number;
  /** No transaction from this id on had ended. */
  readonly xmax: number;
  readonly #running: ReadonlySet<number>;

  constructor(text: string) {
    const [xmin, xmax, running] = text.split(":");
    this.text = text;
    this.xmin = Number(xmin);
    this.xmax = Number(xmax);
    this.#running = new Set(running ? running.split(",").map(Number) : []);
  }

  sees(xid: number): boolean {
    return xid < this.xmax && !this.#running.has(xid);
  }

  /** Of two snapshots of one cluster, the later sees all that the earlier does. */
  isBefore(other: Snapshot): boolean {
    return this.xmax < other.xmax || (this.xmax === other.xmax && this.#running.size > other.#running.size);
  }
}

export function earliest(snapshots: readonly Snapshot[]): Snapshot | undefined {
  return snapshots.reduce((first, other) => (first && !other.isBefore(first) ? first : other), snapshots[0]);
}
