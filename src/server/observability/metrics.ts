import { Counter, Gauge, Histogram, Registry } from "prom-client";

/** A figure that is read when the metrics are asked for. */
export interface Reading {
  readonly name: string;
  readonly help: string;
  /** It only ever grows. */
  readonly isCounter?: boolean;
  read(): number;
}

const ownReadings: readonly Reading[] = [
  {
    name: "process_resident_memory_bytes",
    help: "Resident memory of the process",
    read: () => process.memoryUsage.rss(),
  },
];

/** One server's metrics. Each has its own registry, since a process can hold several servers and an app's own metrics. */
export class Metrics {
  readonly registry = new Registry();
  readonly calls = new Counter({
    name: "dsrpc_calls_total",
    help: "Calls that have ended, by method and Connect code",
    labelNames: ["method", "code"],
    registers: [this.registry],
  });
  readonly seconds = new Histogram({
    name: "dsrpc_call_duration_seconds",
    help: "From a call's headers to the end of its reply. Streams are left out",
    labelNames: ["method"],
    buckets: [0.001, 0.0025, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 10, 60],
    registers: [this.registry],
  });
  readonly queues = new Counter({
    name: "dsrpc_queues_total",
    help: "Queues from clients that were answered, by their status",
    labelNames: ["status"],
    registers: [this.registry],
  });

  constructor() {
    this.add(ownReadings);
  }

  add(readings: readonly Reading[]): void {
    for (const { name, help, isCounter, read } of readings) {
      const collect = (): void => {
        metric.reset();
        metric.inc(read());
      };
      const settings = { name, help, registers: [this.registry], collect };
      const metric: Counter | Gauge = isCounter ? new Counter(settings) : new Gauge(settings);
    }
  }
}
