import type { Feature } from "../feature.ts";

export const transferFeature: Feature = () => ({});
