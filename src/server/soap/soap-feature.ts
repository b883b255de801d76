import type { Feature } from "../feature.ts";

export const soapFeature: Feature = () => ({});
