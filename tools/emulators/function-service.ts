import type { IncomingMessage, ServerResponse } from 'node:http';
import { buffer } from 'node:stream/consumers';
import { fileURLToPath } from 'node:url';
import { UPLOAD_EVENT_TYPE, type FUNCTIONS } from '../../shared/cloud/wiring.js';
import { forward, freeAddress, type Forwarded } from './loopback.js';
import type { Running, Supervisor } from './supervisor.js';

/** The Pub/Sub emulator pushes no more than this at once. */
const MAX_INSTANCES = 2;
const HOST_SCRIPT = fileURLToPath(new URL('function-host.js', import.meta.url));

type Definition = (typeof FUNCTIONS)[keyof typeof FUNCTIONS];
type Instance = Running & { address: URL };

/** What Eventarc makes of a bucket's notification. */
function asCloudEvent(push: Buffer): Pick<Forwarded, 'headers' | 'body'> {
  const { message } = JSON.parse(push.toString()) as { message: { data: string; messageId: string } };
  const data = Buffer.from(message.data, 'base64');
  const { bucket, name } = JSON.parse(data.toString()) as { bucket: string; name: string };
  const headers = {
    'content-type': 'application/json',
    'ce-specversion': '1.0',
    'ce-type': UPLOAD_EVENT_TYPE,
    'ce-id': message.messageId,
    'ce-source': `//storage.googleapis.com/projects/_/buckets/${bucket}`,
    'ce-subject': `objects/${encodeURI(name)}`,
    'ce-time': new Date().toISOString(),
  };
  return { headers, body: [data] };
}

/** Cloud Run's part: a process for each request in progress, started when needed and kept warm. */
export class FunctionService {
  /** Requests that have been answered. */
  served = 0;
  /** While true, requests are refused as Cloud Run refuses a caller without rights. */
  isRefusing = false;
  private readonly idle = new Set<Instance>();
  private readonly busy = new Set<Instance>();
  private readonly waiting: (() => void)[] = [];
  private freeSlots = MAX_INSTANCES;

  constructor(
    private readonly supervisor: Supervisor,
    private readonly definition: Definition,
    private readonly main: string,
    private readonly environment: NodeJS.ProcessEnv,
  ) {}

  /** Starts one instance, which shows that the function loads. */
  async warmUp(): Promise<void> {
    this.idle.add(await this.startInstance());
  }

  /** Kills the instances that are handling a request, and says how many there were. */
  async killBusy(): Promise<number> {
    const victims = [...this.busy];
    for (const { child } of victims) child.kill('SIGKILL');
    await Promise.all(victims.map(({ ended }) => ended));
    return victims.length;
  }

  processIds(): number[] {
    return [...this.idle, ...this.busy].flatMap(({ child }) => child.pid ?? []);
  }

  /** All that its instances have printed. */
  log(): string {
    return this.supervisor.log(this.definition.name);
  }

  readonly handle = async (request: IncomingMessage, response: ServerResponse): Promise<void> => {
    const push = await buffer(request);
    if (this.isRefusing) return void response.writeHead(403).end();
    const isEvent = this.definition.signature === 'cloudevent';
    const content = isEvent ? asCloudEvent(push) : { headers: request.headers, body: [push] };
    await this.withInstance(async ({ address }) => {
      const answer = await forward(address, { method: 'POST', ...content });
      const body = await buffer(answer);
      this.served++;
      response.writeHead(answer.statusCode ?? 502).end(body);
    });
  };

  private async withInstance(use: (instance: Instance) => Promise<void>): Promise<void> {
    if (this.freeSlots > 0) this.freeSlots--;
    else await new Promise<void>((resume) => this.waiting.push(resume));
    let [instance] = this.idle;
    try {
      instance ??= await this.startInstance();
      this.idle.delete(instance);
      this.busy.add(instance);
      await use(instance);
      this.idle.add(instance);
    } catch (error) {
      instance?.child.kill('SIGKILL');
      throw error;
    } finally {
      if (instance) this.busy.delete(instance);
      const next = this.waiting.shift();
      if (next) next();
      else this.freeSlots++;
    }
  }

  private async startInstance(): Promise<Instance> {
    const { name, entryPoint } = this.definition;
    const address = await freeAddress();
    const args = [HOST_SCRIPT, this.main, entryPoint, address.port];
    const running = await this.supervisor.launch({
      name,
      command: process.execPath,
      args,
      address,
      env: this.environment,
    });
    const instance = { ...running, address };
    void running.ended.then(() => this.idle.delete(instance));
    return instance;
  }
}
