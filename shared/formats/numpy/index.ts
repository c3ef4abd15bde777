// NumPy's `.npy`, which is one array, and `.npz`, which is a zip of them. Rows are copied as bytes, whatever their dtype.
import type { ByteSink, ByteSource } from '../../base/bytes.js';
import { InputError, UsageError } from '../../base/errors.js';
import { hasEdits, planTable, type TableOutput } from '../arrays/table-plan.js';
import { mergeTables, type TableInput } from '../arrays/table-schema.js';
import { inFile } from '../file-errors.js';
import type { Format } from '../format.js';
import { openNpy, openNpz, type NumpyFile } from './open.js';
import { describe, readTable, survey, type Dialect } from './survey.js';
import { npyContainer, npzContainer, numpyPacker, numpyWriter, type Container, type Open } from './writer.js';

type NumpyFormat = Format<Dialect, TableInput, TableOutput>;

function numpyFormat(
  extension: string,
  open: Open,
  containerFor: (sink: ByteSink) => Container,
  isDict: boolean,
): NumpyFormat {
  const withTable = <T>(source: ByteSource, use: (file: NumpyFile, table: TableInput) => T | Promise<T>) =>
    inFile(source.uri, async () => {
      const file = await open(source);
      return use(file, readTable(file, source.uri, isDict));
    });
  return {
    traits: {},
    describe: (source) => withTable(source, describe),
    survey: (request, emit) => withTable(request.source, (file, table) => survey(file, table, request, emit)),
    mergeSchemas: mergeTables,
    planOutput(table, { codec, ...edits }) {
      if (codec) {
        throw new UsageError({
          problem: `NumPy cannot open a ${extension} chunk written with --${codec}`,
          remedy: `Leave out --${codec}.`,
        });
      }
      if (!isDict && hasEdits(edits)) {
        throw new InputError({
          file: table.file,
          problem: 'a .npy file is one array, so fields cannot be added to it or left out',
          remedy: 'Save it with numpy.savez, whose arrays are fields.',
        });
      }
      return { extension, contentType: 'application/octet-stream', ...planTable(table, edits) };
    },
    writer: (schema) => numpyWriter(schema, open, containerFor),
    packer: (schema) => numpyPacker(schema, open, containerFor),
  };
}

export const npz = numpyFormat('.npz', openNpz, npzContainer, true);

export const npy: NumpyFormat = {
  ...numpyFormat('.npy', openNpy, npyContainer, false),
  async cut({ sizeBytes }, shardBytes) {
    const count = Math.ceil(sizeBytes / shardBytes);
    const byteAt = (piece: number) => Math.floor((sizeBytes * piece) / count);
    return Array.from({ length: count }, (_, piece) => ({ start: byteAt(piece), end: byteAt(piece + 1) }));
  },
};
