/**
 * Why a request, a call or a subscription failed, with the status and the call code that each reason goes with.
 * docs/errors.md says what each means. Callers branch on these names, so add rows and never rename one.
 *
 * Each status and each code has a general reason of its own name, which is the default.
 */
export const reasons = {
  // A request is wrong
  invalidRequest: { status: "invalidRequest" },
  unknownSource: { status: "invalidRequest", code: "not_found" },
  unknownOperation: { status: "invalidRequest" },
  unknownRelation: { status: "invalidRequest" },
  unknownField: { status: "invalidRequest" },
  invalidCriteria: { status: "invalidRequest" },
  missingKey: { status: "invalidRequest" },
  invalidReference: { status: "invalidRequest" },
  invalidPageToken: { status: "invalidRequest" },
  notSupported: { status: "invalidRequest" },
  mixedStores: { status: "invalidRequest" },
  validationError: { status: "validationError" },

  // A call is wrong
  invalidArgument: { code: "invalid_argument" },
  malformedMessage: { code: "invalid_argument" },
  invalidFile: { code: "invalid_argument" },
  idempotencyKeyReused: { code: "invalid_argument" },
  idempotencyUnsupported: { code: "failed_precondition" },
  featureOff: { status: "failure", code: "failed_precondition" },
  failedPrecondition: { code: "failed_precondition" },
  unimplemented: { code: "unimplemented" },

  // Access
  loginRequired: { status: "loginRequired", code: "unauthenticated" },
  invalidToken: { code: "unauthenticated" },
  tokenExpired: { code: "unauthenticated" },
  callerChanged: { code: "unauthenticated" },
  unauthenticated: { code: "unauthenticated" },
  accessDenied: { status: "authorizationFailure", code: "permission_denied" },
  deniedByRule: { status: "authorizationFailure" },
  operationClosed: { status: "authorizationFailure" },
  protectedField: { status: "authorizationFailure" },
  missingTenant: { status: "authorizationFailure", code: "permission_denied" },
  databaseDenied: { status: "authorizationFailure" },
  authorizationFailure: { status: "authorizationFailure" },
  originNotAllowed: { code: "permission_denied" },
  hostNotAllowed: { code: "permission_denied" },
  permissionDenied: { code: "permission_denied" },

  // Records and transactions
  notFound: { status: "notFound", code: "not_found" },
  recordChanged: { status: "conflict" },
  conflict: { status: "conflict" },
  transactionFailed: { status: "transactionFailed" },
  locked: { status: "failure" },
  retriesExhausted: { status: "failure" },
  outcomeUnknown: { status: "failure", code: "unknown" },
  partlySaved: { status: "failure", code: "unknown" },

  // Limits and timeouts
  tooManyRows: { status: "invalidRequest" },
  tooComplex: { status: "invalidRequest" },
  requestTooLarge: { code: "resource_exhausted" },
  tooLargeForMemory: { code: "resource_exhausted" },
  serverBusy: { code: "resource_exhausted" },
  rateLimited: { code: "resource_exhausted" },
  tooManyStreams: { code: "resource_exhausted" },
  tooManySubscriptions: { code: "resource_exhausted" },
  slowConsumer: { code: "resource_exhausted" },
  resourceExhausted: { code: "resource_exhausted" },
  statementTimeout: { status: "failure", code: "deadline_exceeded" },
  idleTimeout: { code: "deadline_exceeded" },
  deadlineExceeded: { code: "deadline_exceeded" },
  canceled: { code: "canceled" },

  // Outages and faults
  serverUnreachable: { code: "unavailable" },
  serverClosing: { code: "unavailable" },
  databaseUnreachable: { status: "failure", code: "unavailable" },
  databaseReadOnly: { status: "failure", code: "unavailable" },
  serviceUnreachable: { status: "failure", code: "unavailable" },
  unavailable: { code: "unavailable" },
  serviceError: { status: "failure", code: "failed_precondition" },
  databaseError: { status: "failure" },
  invalidStoredData: { status: "failure" },
  internal: { status: "failure", code: "internal" },
  failure: { status: "failure" },
  unknown: { code: "unknown" },
  aborted: { code: "aborted" },
  alreadyExists: { code: "already_exists" },
  outOfRange: { code: "out_of_range" },
  dataLoss: { code: "data_loss" },
} as const;

/** A stable name for the cause of a failure. A newer server may send one that is not listed here. */
export type Reason = keyof typeof reasons;
