import { consoleFeature } from "./console/console-feature.ts";
import { dataFeature } from "./data/data-feature.ts";
import type { Feature } from "./feature.ts";
import { filesFeature } from "./files/files-feature.ts";
import { healthFeature } from "./grpc/health-feature.ts";
import { reflectionFeature } from "./grpc/reflection-feature.ts";
import { liveFeature } from "./live/live-feature.ts";
import { probesFeature } from "./operation/probes-feature.ts";
import { smartClientFeature } from "./smartclient/smartclient-feature.ts";
import { soapFeature } from "./soap/soap-feature.ts";
import { transferFeature } from "./transfer/transfer-feature.ts";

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
