import { z } from 'zod';
import { errorCode, errorMessage, type Fault } from '../../base/errors.js';
import type { Protocol } from './protocols.js';
import type { Reply } from './transport.js';

/** Why a request got no usable reply. */
export interface RequestFailure extends Pick<Fault, 'problem' | 'value' | 'remedy'> {
  /** How many times to send the request before giving up. */
  tries: number;
  /** The server is down or overloaded, so the job may succeed later. */
  isOutage?: boolean;
  /** The wait that the server asked for in Retry-After. */
  waitMs?: number;
}

const RESUME = 'Then start the job again: it goes on where it stopped.';

export function unreachable(error: unknown): RequestFailure {
  const reason = errorMessage(error) || String(errorCode(error));
  const remedy = `Check --endpoint, and that the server is running. ${RESUME}`;
  // A refused connection nearly always means a wrong port, so give up sooner.
  const tries = errorCode(error) === 'ECONNREFUSED' ? 4 : 7;
  return { problem: `the model server cannot be reached: ${reason.trim()}`, remedy, tries, isOutage: true };
}

export function timedOut(seconds: number): RequestFailure {
  const remedy = `Raise --request-timeout, or lower --requests. ${RESUME}`;
  return { problem: `the model server gave no reply in ${seconds} s`, remedy, tries: 4, isOutage: true };
}

export function noCredentials(error: unknown): RequestFailure {
  const remedy = 'Run "gcloud auth application-default login", or set GOOGLE_APPLICATION_CREDENTIALS.';
  return { problem: `there are no Google credentials for Vertex AI: ${errorMessage(error)}`, remedy, tries: 2 };
}

export function malformed({ name, remedies }: Protocol, reason: string, value?: string): RequestFailure {
  const problem = `the reply is not a ${name} answer to the request: ${reason}`;
  return { problem, value, remedy: remedies.request, tries: 3 };
}

function remedyFor({ remedies }: Protocol, status: number): string {
  if (status < 400) return 'Redirects are not followed: give the final URL as --endpoint.';
  if (status === 401 || status === 403) {
    return 'Only Vertex AI is sent credentials, and there the account needs aiplatform.endpoints.predict.';
  }
  if (status === 404 || status === 405) return remedies.address;
  if (status === 413) return 'Lower --batch-size or --tile-size.';
  return remedies.request;
}

/** TensorFlow Serving's error is text, and Vertex AI's has a message. */
const errorReply = z.object({
  error: z.union([z.string(), z.object({ message: z.string() }).transform(({ message }) => message)]),
});

function messageIn(body = ''): string {
  let message = body;
  try {
    message = errorReply.parse(JSON.parse(body)).error;
  } catch {
    // A proxy's page is shown as it is.
  }
  return message.replace(/\s+/g, ' ').trim();
}

export function refused(protocol: Protocol, { status, retryAfter = '', body }: Reply): RequestFailure {
  const found = { problem: `the model server answered HTTP ${status}`, value: messageIn(body) || undefined };
  if (status !== 408 && status !== 429 && status < 500)
    return { ...found, remedy: remedyFor(protocol, status), tries: 1 };
  const waitMs = /^\d+$/.test(retryAfter) ? 1000 * Number(retryAfter) : Date.parse(retryAfter) - Date.now();
  const remedy = `Check the server's log and quota, or lower --workers or --requests. ${RESUME}`;
  // Quotas are counted by the minute, so the waits after a 429 must add up to more than one.
  return { ...found, remedy, tries: status === 429 ? 11 : 8, isOutage: true, waitMs: waitMs || 0 };
}
