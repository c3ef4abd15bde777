import { sumOf } from '../base/collections.js';
import { InputError } from '../base/errors.js';
import { foldName } from '../fields/names.js';
import { isMedia } from '../formats/signatures.js';
import { cleanUri } from './clean-uri.js';

export interface TextRow {
  cells: string[];
  line: number;
}

export interface ManifestColumns {
  /** Empty where there is no header. */
  titles: string[];
  path: number;
  /** Further columns whose cells look like files, such as a mask beside an image. */
  otherPaths: number[];
  /** No cell of the path column looks like a path. They may be folders, or the file may not be a manifest. */
  isDoubtful: boolean;
  /** The index of the first row that names an input. */
  firstRow: number;
  warnings: string[];
}

export const WHAT_A_MANIFEST_IS =
  'An input manifest is a CSV with the path of one input in each row, and is not the data itself.';

const PATH_TITLES = ['path', 'uri', 'url', 'file'];
/** Not `images` or `batch_1`, which are as likely to be a folder or a prefix. */
const LIKELY_TITLE =
  /^[\w ]*(paths?|file|name|ur[il]s?|input|source|location|folder|directory|slide|image|shard|batch|link|object)$/i;

/** 2 if the cell is almost certainly a path or a glob, 1 if it may be one, else 0. */
function pathLikeness(cell = ''): number {
  const text = cleanUri(cell);
  if (/^(\w+:\/\/|\.{0,2}\/|[a-z]:\/)|\.(?!com$|org$)[a-z][a-z0-9]{0,9}$|\*|\/$/i.test(text)) return 2;
  return text.includes('/') && !/^([\d/ :]+|n\/a)$/i.test(text) ? 1 : 0;
}

/** Works out from an input manifest's first rows whether it has a header, and which column holds the paths. */
export function findColumns(rows: readonly TextRow[], file: string): ManifestColumns {
  const firstWithPath = rows.findIndex(({ cells }) => cells.some((cell) => pathLikeness(cell) === 2));
  for (const [index, { cells }] of rows.slice(0, firstWithPath < 0 ? 5 : firstWithPath).entries()) {
    const folded = cells.map(foldName);
    const title = PATH_TITLES.find((name) => folded.includes(name));
    if (title !== undefined) return describe(rows, index + 1, folded.indexOf(title), true);
  }

  const width = Math.max(1, ...rows.map(({ cells }) => cells.length));
  const scores = Array.from({ length: width }, (_, column) => sumOf(rows, ({ cells }) => pathLikeness(cells[column])));
  const best = Math.max(...scores);
  const candidates = [...scores.keys()].filter((column) => scores[column] === best);
  const titled = candidates.filter((column) => LIKELY_TITLE.test(rows[0]?.cells[column] ?? ''));
  if (titled.length === 1) return describe(rows, 1, titled[0]!, true);
  const path = candidates[0]!;
  if (candidates.length > 1) {
    // Several files to a row, such as noisy,clean. The first of them stands for the sample.
    const media = candidates.filter((column) => rows.some(({ cells }) => isMedia(cells[column] ?? '')));
    const first = media.find((column) => titled.includes(column)) ?? media[0];
    if (first !== undefined) return describe(rows, Math.max(0, firstWithPath), first, firstWithPath > 0);
    throw new InputError({
      file,
      problem:
        best === 0
          ? 'the file looks like data: no column of its first rows holds paths'
          : 'it is not clear which column holds the paths',
      remedy: `${best === 0 ? `${WHAT_A_MANIFEST_IS} ` : ''}Give the manifest a header, and name the column of paths "path".`,
    });
  }
  // A folder's name does not look like a path, so if no cell does, every row is taken as an input.
  const firstRow = Math.max(
    0,
    rows.findIndex(({ cells }) => pathLikeness(cells[path]) > 0),
  );
  const header = rows[firstRow - 1];
  const title = header?.cells[path] ?? '';
  if (!header || LIKELY_TITLE.test(title) || describe(rows, firstRow, path, true).otherPaths.length > 0)
    return describe(rows, firstRow, path, header !== undefined);
  // In doubt the row is an input: a header taken for one fails loudly, but an input taken for a header is lost.
  if (firstRow > 1 && rows[0]!.cells.length >= header.cells.length) return describe(rows, 0, path, false);
  const columns = describe(rows, firstRow, path, true);
  columns.warnings.push(
    `Line ${header.line} of the input manifest was taken for its header. If "${title}" is an input, write "./${title}".`,
  );
  return columns;
}

function describe(rows: readonly TextRow[], firstRow: number, path: number, hasHeader: boolean): ManifestColumns {
  const header = hasHeader ? rows[firstRow - 1]!.cells : [];
  const width = hasHeader ? Math.max(header.length, path + 1) : Math.max(...rows.map(({ cells }) => cells.length), 1);
  const titles = Array.from({ length: width }, (_, column) => header[column] ?? '');
  const cellsOf = (column: number) => rows.slice(firstRow).flatMap(({ cells }) => cells[column] || []);
  const holdsFiles = (column: number) =>
    cellsOf(column).length > 0 && cellsOf(column).every((cell) => pathLikeness(cell) === 2);
  return {
    otherPaths: [...titles.keys()].filter((column) => column !== path && holdsFiles(column)),
    isDoubtful: !cellsOf(path).some((cell) => pathLikeness(cell) === 2),
    titles,
    path,
    firstRow,
    warnings: firstRow > 1 ? ['Skipped the title above the header of the input manifest.'] : [],
  };
}
