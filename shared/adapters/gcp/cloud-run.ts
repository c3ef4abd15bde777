import { InputError, OutageError, errorMessage } from '../../base/errors.js';
import { credentialsFor } from './credentials.js';

interface Service {
  scaling?: { maxInstanceCount?: number };
  template?: { scaling?: { maxInstanceCount?: number } };
}

const TIMEOUT_MS = 20_000;

/** The most instances that a Cloud Run service may have, and that its current revision may have. */
export async function instanceCaps(project: string, service: string, endpoint?: string) {
  const credentials = await credentialsFor(project, endpoint);
  const url = `${endpoint ?? `https://run.${credentials.universeDomain}`}/v2/${service}`;
  try {
    const { data } = await credentials.request<Service>({ url, timeout: TIMEOUT_MS });
    // Zero stands for no limit.
    return {
      service: data.scaling?.maxInstanceCount || Infinity,
      revision: data.template?.scaling?.maxInstanceCount || Infinity,
    };
  } catch (error) {
    const problem = `the Cloud Run service ${service} cannot be read (${errorMessage(error)})`;
    const { status } = error as { status?: number };
    if (status !== 403 && status !== 404) throw new OutageError(problem);
    throw new InputError({ problem, remedy: 'Apply the Terraform again, with your account among its operators.' });
  }
}
