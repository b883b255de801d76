import { dataFeature } from "./connect/data-feature.ts";
import { healthFeature } from "./connect/health-feature.ts";
import { reflectionFeature } from "./connect/reflection-feature.ts";
import type { Feature } from "./feature.ts";
import { probesFeature } from "./observability/probes-feature.ts";
import { consoleFeature } from "./routes/console/console-feature.ts";
import { filesFeature } from "./routes/files/files-feature.ts";
import { liveFeature } from "./routes/live/live-feature.ts";
import { smartClientFeature } from "./routes/smartclient/smartclient-feature.ts";
import { soapFeature } from "./routes/soap/soap-feature.ts";
import { transferFeature } from "./routes/transfer/transfer-feature.ts";

/** Everything that the server serves. */
export const features: readonly Feature[] = [
  dataFeature,
  liveFeature,
  transferFeature,
  filesFeature,
  smartClientFeature,
  soapFeature,
  consoleFeature,
  probesFeature,
  healthFeature,
  reflectionFeature,
];
