import type { FormatName } from '../job/format-names.js';
import { extensionOf } from './text/text-file.js';

/** A kind of file that we do not read, and the way to one that we do. */
export interface Unsupported {
  name: string;
  remedy: string;
}

const AS_FILES = 'To split whole files, one record each, use --format files.';
const convert = (name: string, how: string): Unsupported => ({ name, remedy: `Convert it first: ${how}. ${AS_FILES}` });
const unpack = (name: string, command: string): Unsupported => ({
  name,
  remedy: `Unpack it first with "${command}". Of compressed files, only gzip and zstd are read.`,
});
const viaPandas = (name: string, reader: string) => convert(name, `pandas.${reader}(…).to_parquet(…)`);

export const EXCEL: Unsupported = {
  name: 'an Excel workbook',
  remedy: 'Save the sheet as "CSV UTF-8", or convert it with pandas.read_excel(…).to_csv(…, index=False).',
};
export const OPEN_DOCUMENT: Unsupported = { name: 'an OpenDocument file', remedy: 'Save the sheet as CSV.' };
export const ZIP: Unsupported = {
  name: 'a zip archive',
  remedy: `Unpack it with "unzip" and split what it holds. ${AS_FILES}`,
};
export const TFRECORD = convert(
  'a TFRecord file',
  'read it with tf.data.TFRecordDataset and write Parquet or WebDataset tars',
);
export const BINARY: Unsupported = {
  name: 'binary data of a kind that is not known',
  remedy: `The formats read are CSV, JSON Lines, plain text, COCO, Parquet, NumPy, .pt and tar; --format names one. ${AS_FILES}`,
};
const XML = viaPandas('an XML document', 'read_xml');
const ARROW = convert(
  'an Arrow or Feather file',
  'pyarrow.parquet.write_table(…), or Dataset.to_parquet(…) in Hugging Face datasets',
);

/** What the first bytes of a file, read as Latin-1, show it to be. The first that fits counts. */
export const SIGNATURES: readonly (readonly [RegExp, FormatName | Unsupported])[] = [
  /* eslint-disable no-control-regex -- Signatures are binary. */
  [/^PAR[1E][\x00-\x1f]/, 'parquet'],
  [/^\x80[\x02-\x05](\x95.{8})?\x8a\x0al\xfc\x9cF\xf9 j\xa8P\x19/s, 'pt'],
  [/^\x93NUMPY/, 'npy'],
  [/^.{257}ustar( {2})?\0/s, 'tar'],
  [/^(\xff\xd8\xff|\x89PNG|GIF8[79]a|II[*+]\0|MM\0[*+]|BM.{4}\0{4}|\0{3}\x0cjP {2}|\xff\x4f\xff\x51|%PDF-)/s, 'files'],
  [/^(RIFF.{4}(WAVE|WEBP|AVI )|FORM.{4}AIF|fLaC[\0\x80]|OggS\0|ID3[\x02-\x04]|\0.{3}ftyp|\x1aE\xdf\xa3)/s, 'files'],
  [/^(.{128}DICM[\0-\x08]|.{344}n[+i]1\0|.{4}n\+2\0|NRRD000)/s, 'files'],
  [/^\xd0\xcf\x11\xe0/, EXCEL],
  [/^\x89HDF\r\n/, convert('an HDF5 file', 'read it with h5py or pandas.read_hdf and save Parquet or .pt')],
  [/^(ARROW1\0|FEA1\0|\xff{4}.{2}\0\0)/s, ARROW],
  [/^SQLite format 3\0/, convert('a SQLite database', 'sqlite3 -header -csv FILE "select * from TABLE" > table.csv')],
  [/^.{8}DUCK.\0/s, convert('a DuckDB database', "COPY table TO 'table.parquet'")],
  [/^.{4}\0{4}\{\s*"/s, convert('a safetensors file', 'torch.save(safetensors.torch.load_file(…), …)')],
  [/^Obj\x01/, convert('an Avro file', 'polars.read_avro(…).write_parquet(…)')],
  [/^ORC[\0-\x1f]/, viaPandas('an ORC file', 'read_orc')],
  [/^\$FL[23]@/, viaPandas('an SPSS file', 'read_spss')],
  [/^<stata_dta>/, viaPandas('a Stata file', 'read_stata')],
  [/^MATLAB \d\.\d MAT-file/, convert('a MATLAB file', 'read it with scipy.io.loadmat and save Parquet or .pt')],
  [/^(RD[XA][23]\n|X\n\0\0\0)/, convert('an R data file', 'arrow::write_parquet(…) or write.csv(…) in R')],
  [
    /^\x80[\x02-\x05][\x95\]}(c)]/,
    convert('a Python pickle', 'load it in Python, and save it with torch.save or to_parquet'),
  ],
  [/^\x28\xb5\x2f\xfd/, unpack('compressed twice, with zstd inside', 'zstd -d')],
  [/^BZh[1-9]1AY&SY/, unpack('compressed with bzip2', 'bunzip2')],
  [/^\xfd7zXZ\0/, unpack('compressed with xz', 'unxz')],
  [/^\x04\x22\x4d\x18/, unpack('compressed with LZ4', 'lz4 -d')],
  [/^\x1f\x8b/, unpack('compressed with gzip twice', 'gunzip')],
  [/^7z\xbc\xaf\x27\x1c/, unpack('a 7-Zip archive', '7z x')],
  [/^Rar!\x1a\x07/, unpack('a RAR archive', 'unrar x')],
  /* eslint-enable no-control-regex */
];

/** The same for the start of a text, in any encoding. */
export const TEXT_SIGNATURES: readonly (readonly [RegExp, FormatName | Unsupported])[] = [
  [
    /^version https:\/\/git-lfs\./,
    { name: 'a Git LFS pointer, not the data itself', remedy: 'Fetch the data with "git lfs pull".' },
  ],
  [/^(<\?xml[^>]*>\s*)?(<!--.*?-->\s*)?(<!doctype svg|<svg[\s>])/is, 'files'],
  [
    /^(<!doctype html|<html[\s>])/i,
    { name: 'a web page', remedy: `If it was downloaded, the link led to a page and not to the data. ${AS_FILES}` },
  ],
  [/^<\?xml\s/, XML],
  [/^<table[\s>]/i, viaPandas('an HTML table', 'read_html')],
  [/^\{\\rtf\d/, { name: 'a Rich Text document', remedy: 'Save it as plain text.' }],
  [/^(%.*\s+)*@relation\s/i, convert('an ARFF file', 'read it with scipy.io.arff.loadarff and save CSV')],
];

const MEDIA =
  'jpg jpeg png gif bmp webp tif tiff svs ndpi jp2 heic avif pgm ppm exr tga dcm dicom nii mha mhd nrrd wav mp3 flac ogg opus m4a aac mp4 mov avi mkv webm mpg mpeg ply obj stl pdf';
const named = <const Kind>(kind: Kind, extensions: string) =>
  extensions.split(' ').map((name) => [`.${name}`, kind] as const);

/** For a file whose content does not say what it is. */
export const EXTENSIONS = new Map<string, FormatName>([
  ...named('csv', 'csv tsv tab psv'),
  ...named('jsonl', 'jsonl ndjson json'),
  ...named('blocks', 'conll conllu'),
  ...named('pt', 'pt pth'),
  ...named('parquet', 'parquet pq'),
  ...named('npy', 'npy'),
  ...named('npz', 'npz'),
  ...named('tar', 'tar tgz'),
  ...named('files', MEDIA),
]);

/** Whether a file's name says that it is an image, a recording or the like. */
export function isMedia(uri: string): boolean {
  return (EXTENSIONS.get(uri.slice(uri.lastIndexOf('.'))) ?? EXTENSIONS.get(extensionOf(uri))) === 'files';
}

/** Text whose records are not its lines, so that reading it as a table would cut them up. */
export const UNSUPPORTED_TEXT = new Map<string, Unsupported>([
  ...named(XML, 'xml'),
  ...named(convert('YAML', "yq -o=json -I=0 '.[]'"), 'yaml yml'),
  ...named(convert('a file of sequences', 'seqkit fx2tab'), 'fasta fa fna faa fastq fq'),
  ...named(convert('an SD file', 'read it with RDKit and save CSV'), 'sdf'),
  ...named({ name: 'a Markdown document', remedy: `Leave it out with a pattern such as "*.csv". ${AS_FILES}` }, 'md'),
]);
