// The server under measurement, in a process of its own so that its memory can be told from the client's.
import { createServer } from "dsrpc";

const server = await createServer({ database: process.argv[2] });
const { url } = await server.listen({ port: 0 });
process.on("message", () => {
  const { maxRSS, userCPUTime, systemCPUTime } = process.resourceUsage();
  process.send({ megabytes: maxRSS / 1024, cpuMs: (userCPUTime + systemCPUTime) / 1000 });
});
process.on("disconnect", () => server.close());
process.send({ url });
