// A repair goes by `_split`, and a record's own field of that name wins over the NAME of its input.
import { MiB } from '../../base/bytes.js';
import { SPLIT_FIELD, statedFields } from '../../fields/file-fields.js';
import { isAmong } from '../../fields/names.js';
import type { Format } from '../../formats/format.js';
import { NAME_IS_SHADOWED, surveyWithFileFields } from '../../formats/read-fields.js';
import { readOptionsOf } from '../../job/read-settings.js';
import type { FileVersion } from '../../ports.js';
import { INPUTS } from '../../stage/scratch.js';
import type { StageContext } from '../../stage/stage.js';
import { FIELD_NAMES } from './open-audit.js';

/** The first file with a record whose own `_split` is not the split that it is in. Most data is not read for this. */
export async function findShadowedFile({ job, store, scratch }: StageContext, format: Format) {
  const [files, fieldNames] = await Promise.all([scratch.get(INPUTS), scratch.get(FIELD_NAMES)]);
  const isInRecords = isAmong(SPLIT_FIELD, fieldNames);
  for (const file of files) {
    if (!isInRecords && !statedFields(file).some(([name]) => isAmong(name, [SPLIT_FIELD]))) continue;
    const request = {
      source: store.open(file),
      input: { file, dataset: job.dataset, open: (member: FileVersion) => store.open(member) },
      range: { start: 0, end: file.bytes },
      startIsKnown: true,
      fields: [{ name: SPLIT_FIELD }],
      options: readOptionsOf(job),
      skipBadRecords: true,
      batchBytes: 4 * MiB,
    };
    const { warnings } = await surveyWithFileFields(format, file, request, async () => undefined);
    if (warnings.some(({ text }) => text === NAME_IS_SHADOWED)) return file.uri;
  }
  return undefined;
}
