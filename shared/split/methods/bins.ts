import { BadValue, type Key } from './keys.js';

export type DecimalMark = 'point' | 'comma';

/** Ordinary values, but in a field of numbers they are no mistake: each is a stratum of its own. */
const NO_NUMBER = /^(#?n\/?a|nan|none|null|nil|unknown|[?.-]|--)$/i;

const NUMBER: Record<DecimalMark, RegExp> = {
  point: /^[+-]?(?:(?:\d+|[1-9]\d{0,2}(?:,\d{3})+)(?:\.\d*)?|\.\d+)(?:e[+-]?\d+)?$/i,
  comma: /^[+-]?(?:(?:\d+|[1-9]\d{0,2}(?:\.\d{3})+)(?:,\d*)?|,\d+)(?:e[+-]?\d+)?$/i,
};

function readNumber(text: string, mark: DecimalMark): number | undefined {
  if (/^[+-]?inf(inity)?$/i.test(text)) return text.startsWith('-') ? -Infinity : Infinity;
  if (!NUMBER[mark].test(text)) return undefined;
  return Number(mark === 'point' ? text.replaceAll(',', '') : text.replaceAll('.', '').replace(',', '.'));
}

/** Without full-width digits, a typographic minus, or spaces and apostrophes between thousands. */
function plainDigits(text: string): string {
  return text
    .normalize('NFKC')
    .replace(/^\u2212/, '-')
    .replace(/(?<=\d)[ '’](?=\d{3}(\D|$))/g, '');
}

/** Cuts numbers at edges. A bin holds its lower edge. */
export class Bins {
  private readonly labels: string[];

  constructor(private readonly edges: readonly number[]) {
    this.labels = [...edges, undefined].map(
      (upper, bin) => `${bin === 0 ? '(-inf' : `[${edges[bin - 1]}`}, ${upper ?? 'inf'})`,
    );
  }

  /** `commaIsLikely` settles `1,234`, and puts `1.234` in doubt. Otherwise a point is one wherever it can be. */
  keyOf(key: Key, mark: DecimalMark | undefined, commaIsLikely: boolean): Key {
    if (key === null || NO_NUMBER.test(key)) return key;
    const text = /^[\d.,-]+$/.test(key) ? key : plainDigits(key);
    const hasComma = text.includes(',');
    const asPoint = mark === 'comma' ? undefined : this.binOf(readNumber(text, 'point'));
    if (asPoint !== undefined && !hasComma && !commaIsLikely) return asPoint;
    const asComma = mark === 'point' ? undefined : this.binOf(readNumber(text, 'comma'));
    if (asPoint !== undefined && asComma !== undefined && asPoint !== asComma && hasComma !== commaIsLikely) {
      throw new BadValue(
        `has a ${hasComma ? 'comma' : 'point'} that may mark decimals or thousands`,
        key,
        'Give --decimal comma or --decimal point.',
      );
    }
    const label = asComma ?? asPoint;
    if (label !== undefined) return label;
    throw new BadValue('is not a number', key, 'Correct it, stratify without :bins=, or add --bad-records skip.');
  }

  private binOf(number: number | undefined): string | undefined {
    if (number === undefined) return undefined;
    const bin = this.edges.findIndex((edge) => number < edge);
    return this.labels.at(bin);
  }
}
