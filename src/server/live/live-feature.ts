import type { Feature } from "../feature.ts";

export const liveFeature: Feature = () => ({});
