export type TransferLimits = {};

export const defaultTransferLimits: TransferLimits = {};
