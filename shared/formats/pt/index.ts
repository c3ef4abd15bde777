import type { ByteSource } from '../../base/bytes.js';
import { describeFault } from '../../base/errors.js';
import type { Description, Format, FormatWriter } from '../format.js';
import type { Archive } from './archive/archive.js';
import { openArchive } from './archive/open.js';
import { recordList, refuseModel } from './dataset.js';
import { inFile } from './faults.js';
import type { FieldSample } from './labels.js';
import { listWarnings, sampleList, surveyList } from './list/survey.js';
import { listWriter } from './list/writer.js';
import { mergeSchemas, planOutput, type Layout, type Schema, type Shape } from './shape.js';
import { sampleTable, surveyTable } from './table/survey.js';
import { readTable } from './table/table.js';
import { tableWriter } from './table/writer.js';

async function openDataset(source: ByteSource): Promise<Archive> {
  const archive = await openArchive(source);
  refuseModel(archive.root);
  return archive;
}

function fieldsIn({ fields }: FieldSample): Description['fields'] {
  return [...fields].map(([name, { nested, labels }]) => ({ name, nested, label: [...labels].join(' or ') }));
}

function describe(archive: Archive): Description {
  const { container } = archive;
  const list = recordList(archive);
  if (list) {
    const { sample, isPartial } = sampleList(archive, list);
    const [detected, warnings] = [{ container, layout: 'list' }, listWarnings(archive, list)];
    return { fields: fieldsIn(sample), fieldsSampled: isPartial, records: list.length, detected, warnings };
  }
  const table = readTable(archive);
  const warnings = table.entries.flatMap(({ fault }) => (fault ? [describeFault({ ...fault, file: undefined })] : []));
  const fields = fieldsIn(sampleTable(archive, table));
  return {
    fields,
    fieldsSampled: false,
    records: table.length,
    detected: { container, layout: 'rows' },
    warnings: warnings.slice(0, 5),
  };
}

export const format: Format<Layout, Shape, Schema> = {
  traits: {},
  describe: (source) => inFile(source.uri, async () => describe(await openDataset(source))),

  survey: (request, emit) =>
    inFile(request.source.uri, async () => {
      const archive = await openDataset(request.source);
      const { container } = archive;
      const list = recordList(archive);
      const findings = await (list
        ? surveyList(archive, list, request, emit)
        : surveyTable(archive, readTable(archive), request, emit));
      const detected = { container, layout: list ? 'list' : 'rows' };
      return { ...request.range, seekable: true, dialect: { container }, detected, ...findings };
    }),

  mergeSchemas,
  planOutput,
  writer: (schema): FormatWriter<Layout> => (schema.kind === 'list' ? listWriter(schema) : tableWriter(schema)),
};
