// Small jobs that between them reach every stage. Each has the files to upload and the settings of its job.

/** In every record, and so in no log entry, job record or BigQuery row. */
export const SECRET = 'confidential';

const LABELS = ['cat', 'dog', 'dog', 'emu', 'dog'];
const range = (start, end) => Array.from({ length: end - start }, (_, index) => start + index);
const lines = (items) => `${items.join('\n')}\n`;

/** Some notes have lines that look like records, so that a survey guesses wrongly where its shard begins. */
function csv(start, end) {
  const note = (id) => (id % 7 === 3 ? `"${SECRET}\n90,cat,1,x\n91,dog,2,y\n92,emu,3,z"` : SECRET);
  return lines([
    'id,label,owner,note',
    ...range(start, end).map((id) => `${id},${LABELS[id % 5]},${id % 9},${note(id)}`),
  ]);
}

function jsonl(count, badAt) {
  const record = (id) => JSON.stringify({ id, label: LABELS[id % 5], note: SECRET });
  return lines(range(0, count).map((id) => (badAt.includes(id) ? `{"id": ${SECRET}` : record(id))));
}

const TWO_CSVS = { 'in/a.csv': csv(0, 14), 'in/b.csv': csv(14, 24) };

/** Records are joined by a phone or a card. Both wrap around, so that one component lies in several ranges. */
const ACCOUNTS = lines([
  'id,label,phone,card,note',
  ...range(0, 36).map((id) => `${id},${LABELS[id % 5]},p${id % 17},c${id % 6 === 0 ? id + 1 : id},${SECRET}`),
]);

/** Out of order in time. Some owners come back on both sides of a cut. */
function visits() {
  const visit = (id, day) => `${id},2024-01-${String(day + 1).padStart(2, '0')},o${Math.floor(day / 5)},${SECRET}`;
  return lines(['id,day,owner,note', ...range(0, 30).map((id) => visit(id, (id * 7) % 30))]);
}

export const DATASETS = {
  strata: { files: TWO_CSVS, settings: { stratify: ['label'], shardSize: 200 } },
  keyed: {
    files: {
      ...TWO_CSVS,
      'owners.csv': lines(['owner,ward', ...range(0, 8).map((owner) => `${owner},w${owner % 2}`)]),
    },
    settings: {
      lookup: ['gs://data/owners.csv'],
      on: ['owner'],
      unmatched: 'drop',
      count: ['label'],
      stratify: ['ward'],
      group: ['owner'],
      shardSize: 350,
    },
  },
  linked: { files: { 'in/a.csv': ACCOUNTS }, settings: { link: ['phone', 'card'], shardSize: 500 } },
  // Its records take more than one shard's size in memory, so they are joined in ranges and in rounds.
  linkedInRanges: {
    files: { 'in/a.csv': ACCOUNTS },
    settings: { link: ['phone', 'card'], stratify: ['label'], shardSize: 400 },
  },
  timed: {
    files: { 'in/a.csv': visits() },
    settings: { time: 'day', gap: '1d', group: ['owner'], leaks: 'keep-first', ratios: '60/20/20', shardSize: 400 },
  },
  balanced: { files: TWO_CSVS, settings: { balance: ['label', 'owner'], shardSize: 350 } },
  summed: { files: TWO_CSVS, settings: { sum: ['id:by=owner'], shardSize: 350 } },
  rejects: {
    files: { 'in/a.jsonl': jsonl(16, [5, 11]) },
    settings: { badRecords: 'skip', chunkRecords: 4, ratios: '80/20', shardSize: 250 },
  },
};

/** Has bad records in two shards. */
export const BAD_DATA = { files: { 'in/a.jsonl': jsonl(16, [5, 11]) }, settings: { shardSize: 250 } };

/** Two jobs on the same files, whose chunks have the same names but other contents, and the first has more. */
export const RIVALS = {
  files: TWO_CSVS,
  older: { seed: 1, chunkRecords: 3, shardSize: 300 },
  newer: { seed: 2, chunkRecords: 8, shardSize: 400, overwrite: true },
};
