// What scanners write about a slide beside its pixels. The formats are described at https://openslide.org/formats/.
import { XMLParser } from 'fast-xml-parser';
import type { ByteSource } from '../../base/bytes.js';
import { badSlide, convertWithOpenSlide, type Scale } from './slide.js';
import { TAG, type TiffDirectory } from './tiff-directory.js';

export interface SlideMetadata {
  /** Micrometres a pixel at level 0. */
  mpp?: Scale;
  /** How many times smaller each level is than level 0, if the file says so. */
  downsamples?: number[];
  /** How many bits of a 16-bit sample are used. */
  bits?: number;
}

/** These files open as an ordinary image or not at all, but the slide's pixels are in other files. */
const INDEX_FILES: Record<string, { format: string; remedy: string }> = {
  mrxs: { format: 'MIRAX', remedy: convertWithOpenSlide('mrxs') },
  vms: { format: 'Hamamatsu VMS', remedy: convertWithOpenSlide('vms') },
  vmu: { format: 'Hamamatsu VMU', remedy: convertWithOpenSlide('vmu') },
  vsi: { format: 'Olympus VSI', remedy: "Convert it to a tiled OME-TIFF with QuPath or Bio-Formats' bfconvert." },
};

export function refuseIndexFile(source: ByteSource): void {
  const found = Object.entries(INDEX_FILES).find(([extension]) => source.uri.toLowerCase().endsWith(`.${extension}`));
  if (!found) return;
  const { format, remedy } = found[1];
  const problem = `${format} slides are not supported: this file holds at most a preview, and the slide is in other files`;
  throw badSlide(source, { problem, remedy });
}

/** Outside this range a figure is a default meant for printing, such as 72 or 300 dots an inch, and not a scale. */
const PLAUSIBLE_MPP = { min: 0.01, max: 20 };
const MICROMETRES_IN = { nm: 1e-3, mm: 1e3, cm: 1e4, inch: 25_400 };

function plausible(x: number, y = x): Scale | undefined {
  return [x, y].every((mpp) => mpp >= PLAUSIBLE_MPP.min && mpp <= PLAUSIBLE_MPP.max) ? { x, y } : undefined;
}

export const mppOfDpi = (dpi = 0) => plausible(MICROMETRES_IN.inch / dpi);

/** NaN if the text has no such number. Some scanners write a decimal comma. */
function numberIn(text: string, pattern: RegExp): number {
  return Number(pattern.exec(text)?.[1]?.replace(',', '.'));
}

async function resolutionTags(directory: TiffDirectory): Promise<[x: number, y: number]> {
  return [await directory.fraction(TAG.xResolution), await directory.fraction(TAG.yResolution)];
}

/** The scale of TIFF's own tags. ImageJ leaves their unit unset, and names it in the description. */
async function mppOfTags(directory: TiffDirectory, description: string): Promise<Scale | undefined> {
  const unit = (await directory.value(TAG.resolutionUnit)) ?? 2;
  const isMicrons = /^ImageJ=[^]*^unit=(microns?|um|µm|\\u00B5m)$/m.test(description);
  const micrometres = isMicrons ? 1 : unit === 2 ? MICROMETRES_IN.inch : unit === 3 ? MICROMETRES_IN.cm : NaN;
  const [x, y] = await resolutionTags(directory);
  return plausible(micrometres / x, micrometres / y);
}

/** An XML element: a list of children under each tag name, its attributes under `@NAME`, and its text as `#text`. */
type Element = Record<string, unknown>;

function parseXml(xml: string): Element {
  const parser = new XMLParser({
    ignoreAttributes: false,
    attributeNamePrefix: '@',
    removeNSPrefix: true,
    parseTagValue: false,
    alwaysCreateTextNode: true,
    isArray: (_name, _path, _isLeaf, isAttribute) => !isAttribute,
  });
  try {
    return parser.parse(xml) as Element;
  } catch {
    // The pixels can still be read, as those of a slide that states nothing.
    return {};
  }
}

const childrenOf = (element: Element | undefined, ...path: string[]): Element[] =>
  path.reduce(
    (parents, tag) => parents.flatMap((parent) => (parent[tag] ?? []) as Element[]),
    element ? [element] : [],
  );

/** Its XML has a pixel spacing for the scan and one for each level, in millimetres and with the rows' first. */
function philips(xml: Element): SlideMetadata {
  const attribute = (object: Element | undefined, name: string) =>
    childrenOf(object, 'Attribute').find((found) => found['@Name'] === name);
  const list = (object: Element | undefined, name: string) =>
    childrenOf(attribute(object, name), 'Array', 'DataObject');
  const spacingOf = (object: Element | undefined) => {
    const [y, x] = String(attribute(object, 'DICOM_PIXEL_SPACING')?.['#text']).match(/[^"\s]+/g) ?? [];
    return [Number(x) * MICROMETRES_IN.mm, Number(y) * MICROMETRES_IN.mm] as const;
  };
  const images = list(childrenOf(xml, 'DataObject')[0], 'PIM_DP_SCANNED_IMAGES');
  const scan = images.find((image) => attribute(image, 'PIM_DP_IMAGE_TYPE')?.['#text'] === 'WSI');
  const levels = list(scan, 'PIIM_PIXEL_DATA_REPRESENTATION_SEQUENCE');
  const first = spacingOf(levels[0]);
  return {
    mpp: plausible(...spacingOf(scan)) ?? plausible(...first),
    downsamples: levels.map((level) => Math.round(spacingOf(level)[0] / first[0])),
  };
}

function ome(xml: Element, width: number): SlideMetadata {
  const pixels = childrenOf(xml, 'OME', 'Image', 'Pixels').find((found) => Number(found['@SizeX']) === width) ?? {};
  const size = (axis: string) => {
    const unit = Object.entries(MICROMETRES_IN).find(([name]) => name === pixels[`@PhysicalSize${axis}Unit`]);
    // Micrometres are the default, and are spelled in several ways.
    return Number(pixels[`@PhysicalSize${axis}`]) * (unit?.[1] ?? 1);
  };
  return { mpp: plausible(size('X'), size('Y') || size('X')), bits: Number(pixels['@SignificantBits']) || undefined };
}

async function readVendorMetadata(first: TiffDirectory, main: TiffDirectory, width: number): Promise<SlideMetadata> {
  const [software, description] = [await first.text(TAG.software), await first.text(TAG.description)];
  // Read as they are stored, such slides would show strips of tissue twice, and every later tile would be misplaced.
  const overlapping = (format: string, extension: string) =>
    badSlide(first.file.source, {
      problem: `${format} slides whose stored tiles overlap are not supported`,
      remedy: convertWithOpenSlide(extension),
    });

  if (software.startsWith('Philips')) return philips(parseXml(description));
  if (software.startsWith('MedScan')) {
    if (/OverlapsXY=[ 0]*[1-9]/.test(description)) throw overlapping('Trestle', 'tif');
    // Trestle puts micrometres a pixel where TIFF has pixels a unit.
    return { mpp: plausible(...(await resolutionTags(main))) };
  }
  if (/<(\w+:)?OME[\s>]/.test(description)) return ome(parseXml(description), width);
  if (description.startsWith('Aperio')) return { mpp: plausible(numberIn(description, /\|\s*MPP\s*=\s*([\d.,]+)/)) };

  const xmp = (await first.text(TAG.xmp)) + (main === first ? '' : await main.text(TAG.xmp));
  if (!xmp.includes('<iScan')) return {};
  if (/\sOverlap[XY]="[-0.]*[1-9]/.test(xmp)) throw overlapping('Ventana', 'bif');
  return { mpp: plausible(numberIn(xmp, /\sScanRes="([\d.,]+)"/)) };
}

/**
 * A TIFF has a directory of tags for each image in it. `first` has the scanner's notes, and `main` is that of level 0,
 * the slide at its full resolution.
 */
export async function readMetadata(first: TiffDirectory, main: TiffDirectory, width: number): Promise<SlideMetadata> {
  const { mpp, bits, downsamples } = await readVendorMetadata(first, main, width);
  const largestSample = await main.value(TAG.maxSampleValue);
  return {
    mpp: mpp ?? (await mppOfTags(main, await first.text(TAG.description))),
    bits: bits ?? (largestSample && Math.ceil(Math.log2(largestSample + 1))),
    downsamples,
  };
}
