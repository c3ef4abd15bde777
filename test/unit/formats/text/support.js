import assert from 'node:assert/strict';
import { memorySource } from '#dist/shared/base/bytes.js';
import { Column, Kind } from '#dist/shared/fields/column.js';
import { NOT_WRITTEN } from '#dist/shared/formats/format.js';

export const sourceOf = (content, uri = 'data') => memorySource(uri, Buffer.from(content));

const textOf = (column, index) => column.cell(index).toString(column.kind(index) === Kind.Digest ? 'hex' : 'utf8');

/** Surveys one file as the stages do: in pieces, and again wherever a guessed start does not chain. */
export async function survey(format, source, { shardBytes = Infinity, fields = [], options = {}, ...rest } = {}) {
  const surveyPiece = async (range, startIsKnown) => {
    const batches = [];
    const request = { source, range, startIsKnown, options, skipBadRecords: false, batchBytes: Infinity, ...rest };
    const piece = await format.survey(
      { ...request, fields: fields.map((name) => ({ name, digest: true })) },
      async (batch) => {
        const columns = batch.columns.map((column) => Column.decode(column.encode()));
        batches.push({ ...batch, columns, locator: Uint8Array.from(batch.locator) });
      },
    );
    return { ...piece, batches, source };
  };
  const result = { pieces: [], cells: [], kinds: [], rejects: [], warnings: {}, wrongGuesses: 0 };
  let [end, lines] = [0, 0];
  for (const range of (await format.cut?.(source, shardBytes, options)) ?? [{ start: 0, end: source.sizeBytes }]) {
    let piece = await surveyPiece(range, range.start === 0);
    if (piece.start !== end) {
      result.wrongGuesses++;
      piece = await surveyPiece({ start: end, end: Math.max(end, range.end) }, true).catch((error) => {
        if (error.fault?.place) error.fault.place.line += lines;
        throw error;
      });
      assert.equal(piece.start, end);
    }
    for (const { count, columns, rejects } of piece.batches) {
      for (let index = 0; index < count; index++) {
        const reject = rejects.find((candidate) => candidate.index === index);
        if (reject) result.rejects.push({ line: reject.place.line + lines, content: reject.content });
        else {
          result.cells.push(columns.map((column) => textOf(column, index)));
          result.kinds.push(columns.map((column) => column.kind(index)));
        }
      }
    }
    for (const { text, count = 0 } of piece.warnings) result.warnings[text] = (result.warnings[text] ?? 0) + count;
    result.pieces.push(piece);
    end = piece.end;
    lines += piece.lines;
  }
  return result;
}

/** Surveys files and writes their records to chunks. `route` takes a record's position, `addedCells` too. */
export async function rewrite(format, sources, { output, route = () => 0, addedCells, step = Infinity, ...rest } = {}) {
  const surveys = [];
  for (const source of [sources].flat()) surveys.push(await survey(format, source, rest));
  const pieces = surveys.flatMap((result) => result.pieces);
  const inputSchema = pieces.map((piece) => piece.inputSchema).reduce((a, b) => format.mergeSchemas(a, b));
  const plan = format.planOutput(inputSchema, { added: [], ...output });
  const writer = format.writer(JSON.parse(JSON.stringify(plan.schema)));
  const written = [[], [], []];
  const chunks = written.map((parts) => writer.openChunk({ write: async (bytes) => parts.push(Buffer.from(bytes)) }));
  let position = 0;
  for (const { source, dialect, batches } of pieces) {
    const reader = writer.openPiece({ source, dialect, inputIndex: 0, firstPosition: position });
    let recordsBefore = 0;
    for (const { count, locator, rejects } of batches) {
      const routes = Uint8Array.from({ length: count }, (_, index) => route(position + index));
      for (const { index } of rejects) routes[index] = NOT_WRITTEN;
      const added = (output?.added ?? []).map(() => new Column());
      routes.forEach((_, index) => addedCells?.(position + index).forEach((cell, at) => added[at].pushText(...cell)));
      for (let from = 0; from < count; from += step) {
        const to = Math.min(count, from + step);
        await reader.copy({ locator, count, recordsBefore, from, to, routes, chunks, added });
      }
      recordsBefore += count;
      position += count;
    }
    await reader.close();
  }
  for (const chunk of chunks) await chunk.finish();
  const texts = written.map((parts) => Buffer.concat(parts).toString());
  return { ...surveys[0], plan, texts, text: texts[0] };
}
