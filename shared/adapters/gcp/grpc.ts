import { InputError, OutageError, errorCode, errorMessage } from '../../base/errors.js';
import { isSignInFailure, refusedToken, signInError } from './credentials.js';

export const GRPC_STATUS = {
  invalidArgument: 3,
  notFound: 5,
  alreadyExists: 6,
  permissionDenied: 7,
  failedPrecondition: 9,
  aborted: 10,
  unauthenticated: 16,
} as const;

/** The Pub/Sub client tries for ten minutes, which is longer than a function may run or a person will wait. */
export const GRPC_PATIENCE_MS = 60_000;

/**
 * A connection can die without a word while its instance is idle. Unless a waiting call pings it, every call on it hangs
 * for minutes. Google's Python client for Firestore pings as often.
 */
export function keepAlive(pingMs = 30_000) {
  return { 'grpc.keepalive_time_ms': pingMs, 'grpc.keepalive_timeout_ms': Math.ceil(pingMs / 3) };
}

/** Gives an InputError if a person must act, and an OutageError if a retry may help. */
export function explainGrpcError(resource: string, error: unknown): Error {
  const code = errorCode(error);
  if (isSignInFailure(error)) return signInError(error);
  if (code === GRPC_STATUS.unauthenticated) return refusedToken(resource, error);
  const problem = `${resource} cannot be used (${errorMessage(error).trim().replace(/\.$/, '')})`;
  if (code === GRPC_STATUS.invalidArgument) return new Error(problem, { cause: error });
  if (code !== GRPC_STATUS.permissionDenied && code !== GRPC_STATUS.notFound) {
    return new OutageError(problem, { cause: error });
  }
  const remedy = "Check that the SHARDSPLIT_ variables are the deployment's, and that the account has rights to it.";
  return new InputError({ problem, remedy }, { cause: error });
}
