import { setFlagsFromString } from 'node:v8';
import { pushHandler } from '../connect.js';

// A worker holds little, and with a tighter bound it would spend much of its time collecting garbage.
setFlagsFromString('--heap-growing-percent=100');

/** Runs one shard of a stage that fans out. */
export const shardWorker = pushHandler('worker');
