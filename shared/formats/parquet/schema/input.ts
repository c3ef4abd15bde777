import { classNamesOf, huggingFaceFeatures, type ClassNames } from './class-names.js';
import { sameJson, type Field, type Metadata } from './field.js';

/** A file's schema and what its footer says about the table. */
export interface FileSchema {
  root: Field;
  metadata: Metadata;
  /** The metadata inside the Arrow schema, if there is one. */
  arrowMetadata?: Metadata;
  /** The column that was made of the range in pandas's metadata. */
  rangeIndex?: string;
}

export interface InputColumn {
  /** Each type that the column has, with the first file in which it has it. */
  variants: { file: string; field: Field; classNames?: ClassNames }[];
  /** The first file that lacks the column. */
  missingFrom?: string;
}

/** Differences are only noted here. They matter, and are judged, once it is known which columns are written. */
export interface InputSchema extends FileSchema {
  /** The first file, whose root (without children) and metadata these are. */
  file: string;
  columns: InputColumn[];
  /** Keys of the metadata on which the files do not agree. */
  differingKeys: string[];
}

/** Tells columns of one name apart by their order. */
export function columnKeys(fields: readonly Field[]): string[] {
  const seen = new Map<string, number>();
  return fields.map(({ name }) => {
    const earlier = seen.get(name) ?? 0;
    seen.set(name, earlier + 1);
    return `${earlier}:${name}`;
  });
}

export function inputSchemaOf(file: string, { root, metadata, arrowMetadata, rangeIndex }: FileSchema): InputSchema {
  const { children = [], ...bareRoot } = root;
  const features = huggingFaceFeatures([...metadata, ...(arrowMetadata ?? [])]);
  const columns = children.map((field) => ({ variants: [{ file, field, classNames: classNamesOf(field, features) }] }));
  return { file, root: bareRoot, metadata, arrowMetadata, rangeIndex, columns, differingKeys: [] };
}

function byKey({ columns }: InputSchema): Map<string, InputColumn> {
  const keys = columnKeys(columns.map(({ variants }) => variants[0]!.field));
  return new Map(keys.map((key, index) => [key, columns[index]!]));
}

export function mergeSchemas(earlier: InputSchema, later: InputSchema): InputSchema {
  const [ours, theirs] = [byKey(earlier), byKey(later)];
  const columns = [...new Set([...ours.keys(), ...theirs.keys()])].map((key): InputColumn => {
    const a = ours.get(key) ?? { variants: [], missingFrom: earlier.file };
    const b = theirs.get(key) ?? { variants: [], missingFrom: later.file };
    const novel = b.variants.filter(
      (variant) => !a.variants.some((known) => sameJson({ ...known, file: '' }, { ...variant, file: '' })),
    );
    return { variants: [...a.variants, ...novel], missingFrom: a.missingFrom ?? b.missingFrom };
  });
  const [first, second] = [new Map(earlier.metadata), new Map(later.metadata)];
  const differing = [...first.keys(), ...second.keys()].filter((key) => first.get(key) !== second.get(key));
  const differingKeys = [...new Set([...earlier.differingKeys, ...later.differingKeys, ...differing])].sort();
  return { ...earlier, columns, differingKeys };
}
