import { formatCount, listSome } from '../../base/wording.js';
import { Kind } from '../../fields/column.js';
import { constantColumn } from '../../fields/file-fields.js';
import type { Format } from '../format.js';
import { tarPlan, type TarOutputSchema } from '../tar/chunk.js';
import { jsonEditsOf } from '../tar/json-member.js';
import { isLabel, refusePartedLabels } from '../tar/labels.js';
import { FilePacker, suffixOf } from './packer.js';

/** How many files have each suffix. */
type Kinds = [suffix: string, files: number][];

const KINDS_KEPT = 100;

/** Loose files. A record is a whole file, and its fields are what its path and the input manifest say of it. */
export const format: Format<null, Kinds, TarOutputSchema> = {
  traits: { recordIsFile: true, chunkFormat: 'tar' },

  describe: async () => ({ fields: [], fieldsSampled: false, records: 1, detected: {}, warnings: [] }),

  async survey({ source, range, fields }, emit) {
    const columns = fields.map(() => constantColumn(Kind.Absent, '', 1));
    await emit({ count: 1, columns, locator: new Uint8Array(0), bytes: source.sizeBytes, rejects: [] });
    const warnings = source.sizeBytes === 0 ? [{ text: '{count} of the files are empty.', count: 1 }] : [];
    return {
      start: range.start,
      end: range.end,
      seekable: true,
      dialect: null,
      inputSchema: [[suffixOf(source.uri), 1]],
      fieldNames: [],
      warnings,
    };
  },

  mergeSchemas(earlier, later) {
    const counts = new Map(earlier);
    for (const [suffix, files] of later) counts.set(suffix, (counts.get(suffix) ?? 0) + files);
    return [...counts].slice(0, KINDS_KEPT);
  },

  planOutput(kinds, options) {
    const count = (some: Kinds) => some.reduce((sum, [, files]) => sum + files, 0);
    const [all, labels] = [count(kinds), count(kinds.filter(([suffix]) => isLabel(suffix)))];
    const remedy =
      'Pack the pairs with "tar --sort=name" and split the tar, or take one kind with a pattern such as "*/*.jpg".';
    refusePartedLabels({ labels, unlabelled: all - labels }, all, remedy);
    const listed = listSome(kinds.map(([suffix, files]) => `${formatCount(files)} .${suffix}`));
    const mixed = `The files are of several kinds, and each is a record: ${listed}. A pattern such as "*/*.jpg" takes one.`;
    return { ...tarPlan({ edits: jsonEditsOf(options) }), warnings: kinds.length > 1 ? [mixed] : [] };
  },

  writer: ({ edits }) => new FilePacker(edits),
};
