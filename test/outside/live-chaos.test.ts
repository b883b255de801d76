import { it } from "vitest";
import { runChaos } from "../support/live-chaos.ts";

it("misses nothing and shows no half transaction, through rollbacks, slow commits, breaks and a killed node", () =>
  runChaos({ seed: 1, steps: 60 }));
