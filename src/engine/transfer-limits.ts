export interface TransferLimits {
  /** Bytes in a file that is imported, and in what an XLSX file unpacks to. They are kept on disk meanwhile. */
  readonly maxImportBytes: number;
  /**
   * Bad rows that an import with `keepGoodRows` hands back. With more it saves nothing, so that none is
   * lost unseen.
   */
  readonly maxRejectedRows: number;
  /** Imports and exports that run at once. Each holds a connection for long, and queues need some too. */
  readonly maxTransfers: number;
  /** Milliseconds that an import or export waits for a caller who neither sends nor reads. */
  readonly transferIdleMs: number;
}

export const defaultTransferLimits: TransferLimits = {
  maxImportBytes: 1024 * 1024 * 1024,
  maxRejectedRows: 10_000,
  maxTransfers: 8,
  transferIdleMs: 60_000,
};
