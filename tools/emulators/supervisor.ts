import { spawn, type ChildProcess } from 'node:child_process';
import { closeSync, mkdtempSync, openSync, readFileSync, rmSync } from 'node:fs';
import { connect } from 'node:net';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { text } from 'node:stream/consumers';
import { setTimeout } from 'node:timers/promises';
import { serve, type Handler } from './loopback.js';

const START_TIMEOUT_MS = 180_000;

/**
 * Runs a program beside a watcher, which kills their process group when its standard input closes. So nothing outlives
 * this process, however that ends. The emulators keep nothing but memory, and need no time to clean up.
 */
const WITH_LIFELINE = 'exec 3<&0 </dev/null; (read -r _ <&3; kill -KILL 0) >/dev/null 2>&1 & exec "$@" 3<&-';

/** A failure that the message explains in full. */
export class EmulatorError extends Error {}

function isListening({ hostname, port }: URL): Promise<boolean> {
  return new Promise((resolve) => {
    const socket = connect(Number(port), hostname, () => resolve(true)).on('error', () => resolve(false));
    socket.end();
  });
}

export interface Launch {
  name: string;
  command: string;
  args: string[];
  /** The program is ready once it listens here. */
  address: URL;
  env?: NodeJS.ProcessEnv;
}

export interface Running {
  child: ChildProcess;
  /** Says how it ended, with the end of its log. */
  ended: Promise<EmulatorError>;
}

/** Owns a stack's processes, servers and working folder, so that one call ends them all. */
export class Supervisor {
  /** The working folder of the processes, with a log for each name. */
  readonly folder = mkdtempSync(join(tmpdir(), 'shardsplit-emulators-'));
  private readonly endings = new Map<ChildProcess, Promise<string>>();
  private readonly cleanups: (() => unknown)[] = [];
  private isStopped = false;

  log(name: string): string {
    return readFileSync(this.logFile(name), { encoding: 'utf8', flag: 'a+' });
  }

  /** Runs a Node script to its end, and gives what it prints. If it fails, that is the error's message. */
  async runScript(script: string): Promise<string> {
    const { child, ending } = this.spawn(process.execPath, [script], ['pipe', 'inherit']);
    const [output, how] = await Promise.all([text(child.stdout!), ending]);
    if (child.exitCode !== 0) throw new EmulatorError(output.trim() || `${script} ended (${how})`);
    return output;
  }

  async launch({ name, command, args, address, env }: Launch): Promise<Running> {
    this.checkRunning();
    const log = openSync(this.logFile(name), 'a');
    const { child, ending } = this.spawn(command, args, [log, log], { cwd: this.folder, env });
    closeSync(log);
    const failure = (what: string) => new EmulatorError(`${name} ${what}:\n${this.log(name).slice(-2000)}`);
    const ended = ending.then((how) => failure(`ended (${how})`));

    for (const deadline = Date.now() + START_TIMEOUT_MS; !(await isListening(address));) {
      if (Date.now() > deadline) throw failure('did not start in time');
      const error = await Promise.race([ended, setTimeout(50)]);
      if (error) throw error;
    }
    return { child, ended };
  }

  async serve(handle: Handler): Promise<URL> {
    const { address, close } = await serve(handle);
    this.onStop(close);
    return address;
  }

  onStop(cleanup: () => unknown): void {
    if (this.isStopped) cleanup();
    else this.cleanups.push(cleanup);
    this.checkRunning();
  }

  async stop(): Promise<void> {
    this.isStopped = true;
    for (const cleanup of this.cleanups.splice(0)) cleanup();
    for (const child of this.endings.keys()) child.stdin?.destroy();
    await Promise.all(this.endings.values());
    rmSync(this.folder, { recursive: true, force: true });
  }

  private spawn(
    command: string,
    args: string[],
    output: ('pipe' | 'inherit' | number)[],
    { cwd, env }: { cwd?: string; env?: NodeJS.ProcessEnv } = {},
  ) {
    this.checkRunning();
    const child = spawn('/bin/sh', ['-c', WITH_LIFELINE, 'sh', command, ...args], {
      cwd,
      env: { ...process.env, ...env },
      stdio: ['pipe', ...output],
      detached: true,
    });
    const ending = new Promise<string>((resolve) => {
      child.on('error', (error) => resolve(error.message));
      child.on('exit', (code, signal) => resolve(signal ?? `exit code ${code}`));
    });
    this.endings.set(child, ending);
    void ending.then(() => this.endings.delete(child));
    return { child, ending };
  }

  private checkRunning(): void {
    if (this.isStopped) throw new EmulatorError('The emulators have been stopped.');
  }

  private logFile(name: string): string {
    return join(this.folder, `${name}.log`);
  }
}
