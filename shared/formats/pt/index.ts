// Files of torch.save. The zip and the pickle are read by our own code because no JavaScript library leaves a pickle's
// calls unexecuted and writes them back, or copies tensors from file to file without holding them in memory.
import type { ByteSource } from '../../base/bytes.js';
import { describeRow, inspectionWarnings } from '../arrays/misreadings.js';
import { inFile } from '../file-errors.js';
import type { Description, Format, FormatWriter } from '../format.js';
import type { Archive } from './archive/archive.js';
import { openArchive } from './archive/open.js';
import { recordList, refuseCollatedGraphs, refuseModel } from './dataset.js';
import { describeItem, listWarnings, sampleList, surveyList } from './list/survey.js';
import { listPacker, listWriter } from './list/writer.js';
import { mergeSchemas, planOutput, type Dialect, type InputSchema, type OutputSchema } from './schema.js';
import { sampleTable, surveyTable } from './table/survey.js';
import { columnLabel, readTable } from './table/table.js';
import { tablePacker, tableWriter } from './table/writer.js';

async function openDataset(source: ByteSource): Promise<Archive> {
  const archive = await openArchive(source);
  refuseModel(archive.root);
  refuseCollatedGraphs(archive);
  return archive;
}

function describe(archive: Archive): Description {
  const { container } = archive;
  const list = recordList(archive);
  if (list) {
    const { sample, isPartial } = sampleList(archive, list);
    const [detected, warnings] = [{ container, layout: 'list' }, listWarnings(archive, list)];
    const record = describeItem(archive, list);
    return { fields: sample.describe(), fieldsSampled: isPartial, record, records: list.length, detected, warnings };
  }
  const table = readTable(archive);
  const columns = table.entries.flatMap(({ name, rows }) => (rows ? [{ name, label: columnLabel(rows) }] : []));
  return {
    fields: sampleTable(archive, table).describe(),
    fieldsSampled: false,
    record: describeRow(columns, table.isDict),
    records: table.length,
    detected: { container, layout: 'rows' },
    warnings: inspectionWarnings(table),
  };
}

export const format: Format<Dialect, InputSchema, OutputSchema> = {
  traits: {},
  describe: (source) => inFile(source.uri, async () => describe(await openDataset(source))),

  survey: (request, emit) =>
    inFile(request.source.uri, async () => {
      const archive = await openDataset(request.source);
      const { container } = archive;
      const list = recordList(archive);
      const result = await (list
        ? surveyList(archive, list, request, emit)
        : surveyTable(archive, readTable(archive), request, emit));
      const detected = { container, layout: list ? 'list' : 'rows' };
      return { ...request.range, seekable: true, dialect: { container }, detected, ...result };
    }),

  mergeSchemas,
  planOutput,
  writer: (schema): FormatWriter<Dialect> => (schema.kind === 'list' ? listWriter(schema) : tableWriter(schema)),
  packer: (schema) => (schema.kind === 'list' ? listPacker(schema) : tablePacker(schema)),
};
