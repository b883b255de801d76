import { quantile } from "./figures.ts";
import { http1Sender, type Request, type Sender } from "./senders.ts";
import type { ServerProcess } from "./server-process.ts";

/** A call, and how to tell that its reply is right. */
export interface Call extends Request {
  /** Text that only a right reply has. Every reply is searched for it. */
  readonly marker: string;
  /** Decodes a reply and throws unless all of it is right. One in fifty gets this. */
  verify(body: Buffer): void;
}

export interface Load {
  readonly server: ServerProcess;
  readonly connect?: (port: number) => Promise<Sender>;
  /** The default is 16. */
  readonly connections?: number;
  /** The nth call. */
  call(n: number): Call;
}

/** Keeps every connection busy for a time. */
export async function runLoad({ server, connect = http1Sender, connections = 16, call }: Load, seconds: number) {
  const senders = await Promise.all(Array.from({ length: connections }, () => connect(server.port)));
  const latencies: number[] = [];
  const cpuBefore = await server.cpuMicroseconds();
  const began = performance.now();
  let sent = 0;
  await Promise.all(
    senders.map(async (sender) => {
      while (performance.now() - began < seconds * 1000) {
        const n = sent++;
        const request = call(n);
        const start = performance.now();
        const body = await sender.send(request);
        latencies.push(performance.now() - start);
        if (!body.includes(request.marker))
          throw new Error(`A reply lacks "${request.marker}": ${body.subarray(0, 500)}`);
        if (n % 50 === 0) request.verify(body);
      }
      sender.close();
    }),
  );
  return {
    calls: latencies.length,
    rate: (latencies.length / (performance.now() - began)) * 1000,
    p50: quantile(latencies, 0.5),
    p99: quantile(latencies, 0.99),
    cpu: ((await server.cpuMicroseconds()) - cpuBefore) / latencies.length,
  };
}
