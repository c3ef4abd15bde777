// Tells YOLO and Pascal VOC from other paired files, and finds the names of YOLO's classes.
import { mapAll } from '../base/concurrency.js';
import { InputError, errorMessage } from '../base/errors.js';
import { isYoloLine, labelOf, readSmallText } from '../formats/files/classes.js';
import type { Companion, Dataset, DatasetFile, InputFile } from '../job/spec.js';
import type { ObjectStore } from '../ports.js';

const LABELS_LOOKED_AT = 5;

/** These keys of a data.yaml say where its own splits are, or follow from the names. */
const NOT_CARRIED_OVER = ['path', 'train', 'val', 'test', 'minival', 'download', 'names', 'nc'];

type Annotations = Pick<Dataset, 'kind' | 'classNames' | 'yoloConfig'>;

function someLabels(samples: readonly InputFile[], kind: 'yolo' | 'voc'): Companion[] {
  const labels: Companion[] = [];
  for (const { companions } of samples) {
    const label = labelOf(companions, kind);
    if (label?.bytes && labels.push(label) === LABELS_LOOKED_AT) break;
  }
  return labels;
}

/** `names` is a list, or a map from ids to names. */
function classNamesOf(names: unknown): string[] | undefined {
  if (typeof names !== 'object' || names === null) return undefined;
  const byId = names as Record<string, string | number | boolean>;
  const ids = Object.keys(byId).map(Number);
  if (ids.length === 0 || !ids.every((id) => Number.isInteger(id) && id >= 0 && id < 1e6)) return undefined;
  return Array.from({ length: ids.reduce((a, b) => Math.max(a, b)) + 1 }, (_, id) => String(byId[id] ?? id));
}

async function readDataYaml(text: string, file: string): Promise<Annotations | undefined> {
  const { parse } = await import('yaml');
  let config: Record<string, unknown> | null;
  try {
    config = parse(text.replace(/\r(?!\n)/g, '\n'), { uniqueKeys: false, logLevel: 'error' }) as typeof config;
  } catch (error) {
    const problem = 'the file is not valid YAML';
    throw new InputError({
      file,
      problem,
      value: errorMessage(error).split('\n')[0],
      remedy: 'Mend it, or move it out of the folder.',
    });
  }
  const classNames = classNamesOf(config?.names);
  if (!config || !classNames) return undefined;
  const others = Object.entries(config).filter(([key]) => !NOT_CARRIED_OVER.includes(key));
  return { classNames, ...(others.length > 0 && { yoloConfig: Object.fromEntries(others) }) };
}

async function findClassNames(sideFiles: readonly DatasetFile[], read: (file: DatasetFile) => Promise<string>) {
  const named = (pattern: RegExp) =>
    sideFiles.filter(({ path }) => pattern.test(path)).sort((a, b) => a.path.length - b.path.length);
  for (const file of new Set([...named(/(^|\/)data\.ya?ml$/i), ...named(/\.ya?ml$/i)])) {
    const found = await readDataYaml(await read(file), file.uri);
    if (found) return found;
  }
  const [list] = [...named(/(^|\/)classes\.txt$|\.names$/i), ...named(/(^|\/)labels\.txt$/i)];
  const text = list ? (await read(list)).trimEnd() : '';
  return text === '' ? {} : { classNames: text.split(/\r*\n|\r/).map((name) => name.trim()) };
}

export async function describeAnnotations(
  store: ObjectStore,
  samples: readonly InputFile[],
  sideFiles: readonly DatasetFile[],
  encoding?: string,
): Promise<Annotations> {
  const read = (file: DatasetFile) => readSmallText(store.open(file), encoding);
  const firstLines = (await mapAll(someLabels(samples, 'yolo'), read))
    .map((text) => text.trim().split(/[\r\n]/, 1)[0]!)
    .filter(Boolean);
  if (2 * firstLines.filter(isYoloLine).length > firstLines.length)
    return { kind: 'yolo', ...(await findClassNames(sideFiles, read)) };
  const documents = await mapAll(someLabels(samples, 'voc'), read);
  return documents.some((text) => /<annotation[\s/>]/.test(text)) ? { kind: 'voc' } : {};
}
