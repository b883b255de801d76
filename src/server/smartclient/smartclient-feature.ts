import type { Feature } from "../feature.ts";

export const smartClientFeature: Feature = () => ({});
