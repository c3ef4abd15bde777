import type { AuthClient } from 'google-auth-library';
import { InputError, OutageError, errorMessage } from '../../base/errors.js';

export function signInError(cause: unknown): InputError {
  const reason = errorMessage(cause).replace(/\.? Browse to .*|\.$/s, '');
  return new InputError(
    {
      problem: `Google Cloud credentials are missing or no longer valid (${reason})`,
      remedy:
        'Run "gcloud auth application-default login", or set GOOGLE_APPLICATION_CREDENTIALS to a service account\'s key file.',
    },
    { cause },
  );
}

/** Google now and then refuses a good token, which must not fail a job. */
export function refusedToken(resource: string, cause: unknown): OutageError {
  const advice = 'if that lasts, run "gcloud auth application-default login"';
  return new OutageError(`${resource} did not accept our credentials (${advice})`, { cause });
}

/**
 * The application's default credentials, found before any client is made, since the clients report their absence late
 * or by an unhandled rejection. Another `endpoint` than Google's is never sent a real token.
 */
export async function credentialsFor(projectId: string, endpoint: string | undefined): Promise<AuthClient> {
  const { GoogleAuth, OAuth2Client } = await import('google-auth-library');
  if (endpoint !== undefined) {
    const client = new OAuth2Client();
    client.setCredentials({ access_token: 'emulator' });
    return client;
  }
  try {
    return await new GoogleAuth({ projectId, scopes: 'https://www.googleapis.com/auth/cloud-platform' }).getClient();
  } catch (error) {
    throw signInError(error);
  }
}

/** Google's token service refused to renew the credentials. */
export function isSignInFailure(error: unknown): boolean {
  return /\b(invalid_grant|invalid_rapt|invalid_client|unauthorized_client)\b/.test(errorMessage(error));
}
