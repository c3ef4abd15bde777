import type { InputFile, JobSpec } from '../job/spec.js';
import type { Stored } from './scratch.js';

// The scratch files that every kind of job has.

export const SPEC: Stored<JobSpec> = 'spec.json';
export const INPUTS: Stored<InputFile[]> = 'inputs.json';
/** Stored only if the job has a `--lookup`. */
export const LOOKUP_FILES: Stored<InputFile[][]> = 'lookup-files.json';
/** The manifest, also where manifest.json is never written (`--indices-only`) or has since been overwritten. */
export const RESULT: Stored<unknown> = 'result.json';
