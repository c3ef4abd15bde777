// The BigQuery tables. `node dist/tools/write-table-schemas.js` copies them to terraform/tables, and a test holds the
// copies to this file. Users query these, so a later release may only add columns that can be null.

interface ValueTypes {
  STRING: string;
  INTEGER: number;
  FLOAT: number;
  BOOLEAN: boolean;
  /** ISO 8601. */
  TIMESTAMP: string;
}

type Mode = 'REQUIRED' | 'NULLABLE' | 'REPEATED';

type Column = { mode: Mode; description: string } & ({ type: keyof ValueTypes } | { type: 'RECORD'; fields: Columns });
interface Columns {
  [name: string]: Column;
}

type Item<C> = C extends { fields: infer Fields }
  ? Row<Fields>
  : C extends { type: keyof ValueTypes }
    ? ValueTypes[C['type']]
    : never;
type Value<C> = C extends { mode: 'REPEATED' } ? Item<C>[] : C extends { mode: 'NULLABLE' } ? Item<C> | null : Item<C>;
type Row<C> = { [Name in keyof C]: Value<C[Name]> };

function required<Type extends keyof ValueTypes>(type: Type, description: string) {
  return { type, mode: 'REQUIRED', description } as const;
}

function nullable<Type extends keyof ValueTypes>(type: Type, description: string) {
  return { type, mode: 'NULLABLE', description } as const;
}

function repeated<Fields extends Columns>(description: string, fields: Fields) {
  return { type: 'RECORD', mode: 'REPEATED', description, fields } as const;
}

/** Every row of every table begins with these. */
const ATTEMPT = {
  job_id: required('STRING', 'The id of the job'),
  attempt: required('INTEGER', 'From 1. Each retry or restart of the job is a new attempt'),
  ended_at: required('TIMESTAMP', 'When the attempt ended'),
};

export const PARTITION_COLUMN = 'ended_at' satisfies keyof typeof ATTEMPT;
export const CLUSTER_COLUMN = 'job_id' satisfies keyof typeof ATTEMPT;

const TABLES = {
  jobs: {
    status: required('STRING', 'done, failed or cancelled'),
    started_at: required('TIMESTAMP', 'When the attempt began'),
    output_uri: required('STRING', 'The output folder'),
    format: nullable('STRING', 'The format of the chunks of a finished split'),
    records: nullable('INTEGER', 'Records in all splits'),
    rejected: nullable('INTEGER', 'Bad records that were skipped'),
    dropped: nullable('INTEGER', 'Records dropped for matching no lookup row'),
    input_bytes: nullable('INTEGER', 'Size of the inputs'),
    output_bytes: nullable('INTEGER', 'Size of the files that manifest.json lists'),
    worker_seconds: required('FLOAT', 'Time spent in the shards of the stages that this attempt finished'),
    peak_memory_bytes: required('INTEGER', 'The most memory that one of those shards used'),
    error_file: nullable('STRING', 'The file at fault'),
    error_place: nullable('STRING', 'The line, record or byte at fault'),
    error_problem: nullable('STRING', 'What went wrong. The offending value is only in error.json'),
    error_remedy: nullable('STRING', 'What to do about it'),
    claimed_output: nullable('BOOLEAN', 'The attempt got the output folder, and so replaced what was there'),
  },
  splits: {
    split: required('STRING', 'The name of the split'),
    ratio: nullable('FLOAT', 'The share that was asked for'),
    records: required('INTEGER', 'Records in the split'),
    group_count: nullable('INTEGER', 'Groups in the split'),
    chunks: required('INTEGER', 'Chunk files of the split'),
    bytes: required('INTEGER', 'Size of those files'),
  },
  strata: {
    split: required('STRING', 'The name of the split'),
    stratum: required('STRING', 'The key of the stratum as a JSON array'),
    key: repeated('The same key, a field at a time', {
      field: required('STRING', 'The field, as the stratify setting names it'),
      value: nullable('STRING', 'Its value or bin. Null if missing'),
    }),
    records: required('INTEGER', 'Records of the stratum in the split'),
  },
  chunks: {
    split: required('STRING', 'The name of the split'),
    chunk: required('INTEGER', 'The number of the chunk in its split, from 0'),
    uri: required('STRING', 'Its gs:// address'),
    url: required('STRING', 'A link that downloads it for a signed-in user who may read it'),
    records: required('INTEGER', 'Records in the chunk'),
    bytes: required('INTEGER', 'Size of the chunk'),
    crc32c: required('STRING', 'Its checksum, as Cloud Storage prints it'),
  },
  tile_predictions: {
    slide: required('STRING', 'The name of the slide in the output'),
    slide_url: required('STRING', 'A link to the slide'),
    x: required('INTEGER', 'The left edge of the tile, in level-0 pixels'),
    y: required('INTEGER', 'The top edge of the tile, in level-0 pixels'),
    class: required('STRING', 'The class with the best score, or uncertain'),
    confidence: required('FLOAT', 'That score'),
    tile_url: nullable('STRING', 'A link to the tile, if tiles were stored'),
  },
  slide_predictions: {
    slide: required('STRING', 'The name of the slide in the output'),
    slide_url: required('STRING', 'A link to the slide'),
    label: nullable('STRING', 'The class other than uncertain that covers most'),
    cover: repeated('How the tiled area is shared between the classes', {
      class: required('STRING', 'The class'),
      fraction: required('FLOAT', 'Its share of the tiled area'),
    }),
    tiles: required('INTEGER', 'Tiles that were classified'),
    tile_predictions_url: required('STRING', "A link to the CSV of the slide's tiles"),
    map_url: required('STRING', "A link to the slide's map"),
  },
} satisfies Record<string, Columns>;

export type TableName = keyof typeof TABLES;
export const TABLE_NAMES = Object.keys(TABLES) as TableName[];

export type AttemptColumns = Row<typeof ATTEMPT>;
/** A row without the columns that all tables share. */
export type TableRow<Name extends TableName> = Row<(typeof TABLES)[Name]>;

export interface FieldSchema {
  name: string;
  type: string;
  mode: Mode;
  description: string;
  fields?: FieldSchema[];
}

function toFields(columns: Columns): FieldSchema[] {
  return Object.entries(columns).map(([name, column]) =>
    column.type === 'RECORD' ? { name, ...column, fields: toFields(column.fields) } : { name, ...column },
  );
}

/** In the form that BigQuery's API and Terraform take. */
export function tableSchema(name: TableName): FieldSchema[] {
  return toFields({ ...ATTEMPT, ...TABLES[name] });
}
