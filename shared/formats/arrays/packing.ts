// For `--shuffle`: the rows of a table as byte strings. A record is its input's number, then a part for each array,
// and then whatever else the format adds. A part is a small row's bytes, or the place of a large one.
import { ByteBuilder } from '../../base/byte-builder.js';
import { MiB, type ByteSource } from '../../base/bytes.js';
import { viewOf } from '../../base/fast-bytes.js';
import { NOT_WRITTEN, type PackedRecords, type RoutedRecords } from '../format.js';
import { PackedCursor, RecordBuilder } from '../packed-records.js';
import { gather } from './gather.js';
import { isReadDirectly, RowRouter, type RowSegment, type Selection } from './rows.js';
import { JoinedInputs } from './sources.js';
import { inOrder, isStored, joinedBytes, rowOf, type HeldView, type Runs, type StoredView } from './views.js';
import type { View } from './views.js';

const STEP_BYTES = 2 * MiB;
const STEP_ROWS = 2048;
const BY_PLACE = 0;

export interface PackableArray {
  source: ByteSource;
  view: View;
  /** `source` is the input file itself, so that a row can be read from it later. */
  isInFile: boolean;
}

/** The routes of `[from, to)` as 0 for a record that is packed. */
export function packedRoutes({ routes, from, to }: RoutedRecords<never>): Uint8Array {
  return routes.subarray(from, to).map((route) => (route === NOT_WRITTEN ? NOT_WRITTEN : 0));
}

export class RowPacker {
  private readonly router = new RowRouter();
  private readonly out = new RecordBuilder();
  private readonly picked: ByteBuilder[] = [];

  /** `packRest` gives the end of each record, for those that are packed, from where it last stopped up to `to`. */
  async pack(
    arrays: readonly PackableArray[],
    inputIndex: number,
    { first, routes }: Selection,
    emit: (records: PackedRecords) => Promise<void>,
    packRest?: (to: number) => Promise<PackedRecords>,
  ): Promise<void> {
    const { out } = this;
    const columns = arrays.map((array, index) => {
      const row = inOrder(rowOf(array.view, 0));
      const isByPlace = array.isInFile && isStored(array.view) && isReadDirectly(row);
      return {
        ...array,
        row,
        isByPlace,
        bytes: isByPlace ? 0 : joinedBytes(row),
        picked: (this.picked[index] ??= new ByteBuilder()),
      };
    });
    const step = Math.min(STEP_ROWS, Math.ceil(STEP_BYTES / columns.reduce((sum, { bytes }) => sum + bytes, 1)));
    for (let from = 0; from < routes.length; from += step) {
      const selection = { first: first + from, routes: routes.subarray(from, from + step) };
      if (!selection.routes.includes(0)) continue;
      for (const column of columns) if (!column.isByPlace) await this.pick(column, selection, column.picked);
      const rest = await packRest?.(from + selection.routes.length);
      for (let index = 0, count = 0; index < selection.routes.length; index++) {
        if (selection.routes[index] !== 0) continue;
        out.varint(inputIndex);
        for (const { view, row, isByPlace, bytes, picked } of columns) {
          if (!isByPlace) out.varint(bytes + 1).copy(picked.view, count * bytes, (count + 1) * bytes);
          else {
            const start = (view as StoredView).data.start + row.start + (selection.first + index) * view.strides[0]!;
            out.varint(BY_PLACE).varint(start).varint(row.runBytes).varint(row.steps.length);
            for (const [times, stride] of row.steps) out.varint(times).varint(stride);
          }
        }
        if (rest) out.append(rest.bytes, rest.ends[count - 1] ?? 0, rest.ends[count]);
        out.endRecord();
        count++;
      }
      await emit(out.take());
    }
  }

  private async pick({ source, view }: PackableArray, selection: Selection, picked: ByteBuilder): Promise<void> {
    picked.length = 0;
    const take = (piece: Uint8Array) => void picked.append(piece);
    if (isStored(view)) await gather(source, this.router.route(view, selection, new Map([[0, take]])));
    else take(this.router.pick(view as HeldView, selection, 0));
  }
}

export interface UnpackedRows {
  /** For each array, its rows in order. */
  segments: RowSegment[][];
  /** For each record, where the format's own part starts. */
  restStarts: Uint32Array;
}

/** The input of the first record. */
export function firstInputOf({ bytes }: PackedRecords): number {
  return new PackedCursor(bytes).varint();
}

export async function unpackRows(
  { bytes, ends }: PackedRecords,
  arrayCount: number,
  inputs: JoinedInputs,
): Promise<UnpackedRows> {
  const cursor = new PackedCursor(bytes);
  const view = viewOf(bytes);
  const columns = Array.from({ length: arrayCount }, (): (ByteBuilder | { inputs: ByteSource; rows: Runs[] })[] => []);
  const restStarts = new Uint32Array(ends.length);
  for (let record = 0; record < ends.length; cursor.at = ends[record++]!) {
    const inputIndex = cursor.varint();
    for (const segments of columns) {
      const tag = cursor.varint();
      let last = segments[segments.length - 1];
      if (tag !== BY_PLACE) {
        if (!(last instanceof ByteBuilder)) segments.push((last = new ByteBuilder()));
        last.copy(view, cursor.at, (cursor.at += tag - 1));
        continue;
      }
      if (!last || last instanceof ByteBuilder) segments.push((last = { inputs, rows: [] }));
      const [start, runBytes] = [(await inputs.place(inputIndex)).start + cursor.varint(), cursor.varint()];
      last.rows.push({
        start,
        runBytes,
        steps: Array.from({ length: cursor.varint() }, () => [cursor.varint(), cursor.varint()]),
      });
    }
    restStarts[record] = cursor.at;
  }
  const segments = columns.map((all) =>
    all.map((segment) => (segment instanceof ByteBuilder ? segment.content() : segment)),
  );
  return { segments, restStarts };
}
