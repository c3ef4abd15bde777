export const FORMAT_NAMES = [
  'csv',
  'jsonl',
  'pt',
  'parquet',
  'npy',
  'npz',
  'tar',
  'files',
  'lines',
  'blocks',
  'coco',
] as const;
export type FormatName = (typeof FORMAT_NAMES)[number];

/** Other names that `--format` takes. */
export const FORMAT_ALIASES = { tsv: 'csv', json: 'jsonl', ndjson: 'jsonl', pth: 'pt', webdataset: 'tar' } as const;
