// All that the cloud estimates take as given. None of it was measured on Google Cloud. docs/scale.md lists it for readers.

export const ASSUMED = {
  /** These two are Terraform's defaults. */
  workerCpus: 0.5,
  memoryGib: { planner: 2, worker: 1, finalizer: 2 },
  /** Reading and writing together: 600 Mbps. */
  instanceBytesPerSecond: 75e6,
  /** The emulators do not encrypt. */
  tlsCpuSecondsPerByte: 0.5 / 1e9,
  /** Before the bytes of a request flow. */
  latencyMs: { read: 30, write: 60, firestoreRead: 10, firestoreWrite: 30, publish: 30, push: 100, warehouse: 3000 },
  /** Before a new instance runs any of our code. Its start-up CPU time comes on top. */
  containerStartMs: 2000,
  /** Pub/Sub starts with this many pushes out, and allows one more for each that succeeds. */
  firstPushWindow: 5,
  /** For all instances together. A bucket's rates double every 20 minutes under load, which is left out. */
  perSecond: { 'bucket reads': 5000, 'bucket writes': 1000, "the region's 200 Gbps": 25e9 },
};

export type SharedLimit = keyof typeof ASSUMED.perSecond;

/** List prices in dollars. */
export const PRICE = {
  cpuSecond: 0.000024,
  gibSecond: 0.0000025,
  call: 0.4 / 1e6,
  classA: 0.005 / 1000,
  classB: 0.0004 / 1000,
  firestoreRead: 0.03 / 1e5,
  firestoreWrite: 0.09 / 1e5,
};
