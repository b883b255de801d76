export type LiveLimits = {};

export const defaultLiveLimits: LiveLimits = {};
