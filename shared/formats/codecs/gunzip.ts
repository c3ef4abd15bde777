import { gzip } from './gzip.js';

export const { matches: isGzip, decompress: gunzip } = gzip;
