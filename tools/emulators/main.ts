import { renameSync, rmSync, writeFileSync } from 'node:fs';
import { startStack } from './stack.js';
import { EmulatorError, Supervisor } from './supervisor.js';

const ENVIRONMENT_FILE = '.emulators.env';
const HEARTBEAT_MS = 10_000;

const onStep = (step: string) => console.log(step);

async function run(supervisor: Supervisor): Promise<never> {
  const modelEndpoints = process.env.SHARDSPLIT_MODEL_ENDPOINTS?.split(',');
  const { environment, broken } = await startStack(supervisor, { settings: { modelEndpoints }, onStep });
  clearInterval(heartbeat);
  const lines = Object.entries(environment).map(([name, value]) => `export ${name}=${value}\n`);
  // Scripts wait for the file, so it appears whole.
  writeFileSync(`${ENVIRONMENT_FILE}.new`, lines.join(''));
  renameSync(`${ENVIRONMENT_FILE}.new`, ENVIRONMENT_FILE);
  console.log(`Ready. In another terminal:  source ${ENVIRONMENT_FILE}`);
  console.log(`Logs are in ${supervisor.folder}. Ctrl-C stops everything and discards all data.`);
  throw await broken;
}

rmSync(ENVIRONMENT_FILE, { force: true });
const supervisor = new Supervisor();
const signalled = new Promise((resolve) => {
  for (const signal of ['SIGINT', 'SIGTERM', 'SIGHUP']) process.on(signal, resolve);
});
onStep('Looking for the emulators. The first time, installing them takes a few minutes…');
const heartbeat = setInterval(
  () => console.log(`  still at it, after ${Math.round(process.uptime())} s`),
  HEARTBEAT_MS,
).unref();
try {
  await Promise.race([signalled, run(supervisor)]);
} catch (error) {
  console.error(error instanceof EmulatorError ? error.message : error);
  process.exitCode = 1;
}
rmSync(ENVIRONMENT_FILE, { force: true });
await supervisor.stop();
process.exit();
