import { dataFeature } from "./data/data-feature.ts";
import type { Feature } from "./feature.ts";
import { healthFeature } from "./grpc/health-feature.ts";
import { reflectionFeature } from "./grpc/reflection-feature.ts";

/** Everything that the server serves. */
export const features: readonly Feature[] = [dataFeature, healthFeature, reflectionFeature];
