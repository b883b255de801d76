// A process of its own, so that the flood's replies do not delay the clock of the user who is measured.
// It says when it has begun. At the next message it sends no more, and says how many calls a second were answered.
import assert from "node:assert/strict";
import { type CallKind, callsOf } from "./flood-calls.ts";
import { http1Sender } from "./senders.ts";

const [port, connections, kind] = process.argv.slice(2);
const calls = callsOf(kind as CallKind, "flooder");
const senders = await Promise.all(Array.from({ length: Number(connections) }, () => http1Sender(Number(port))));
let [sent, answered, isFlooding] = [0, 0, true];

const flooding = senders.map(async (sender) => {
  while (isFlooding) {
    const call = calls[sent++ % calls.length];
    assert((await sender.send(call)).includes(call.marker), "A call of the flood failed");
    answered++;
  }
  sender.close();
});
const began = performance.now();
process.send?.("begun");
process.once("message", () => {
  isFlooding = false;
  process.send?.((answered / (performance.now() - began)) * 1000);
});
await Promise.all(flooding);
process.disconnect();
