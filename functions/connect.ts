import { setFlagsFromString } from 'node:v8';
import type { HttpFunction } from '@google-cloud/functions-framework';
import { systemClock, timingOf, type Cloud } from '../shared/cloud/cloud.js';
import { readDeployment } from '../shared/cloud/deployment.js';
import { receivePush } from '../shared/cloud/handlers.js';
import { jsonLog } from '../shared/cloud/log.js';
import { googlePorts } from '../shared/adapters/gcp/ports.js';
import type { Message } from '../shared/job/job-state.js';

// V8 would let garbage grow to several times what is in use, and an instance that passes its limit is killed. The planner
// and the finalizer may hold a list of a million files, so they need a tight bound.
setFlagsFromString('--heap-growing-percent=20');

const deployment = readDeployment();

/** Shared by all of an instance's requests. */
export const cloud: Cloud = {
  ...googlePorts(deployment),
  deployment,
  clock: systemClock,
  timing: timingOf(deployment),
  log: jsonLog((line) => process.stdout.write(`${line}\n`)),
};

/** Pub/Sub takes 204 for an acknowledgement, and delivers the message again after a 503. */
export function pushHandler(role: Message['role']): HttpFunction {
  return async (request, response) => {
    response.status((await receivePush(cloud, role, request.body)) ? 204 : 503).end();
  };
}
