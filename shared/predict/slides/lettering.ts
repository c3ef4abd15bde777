// A function's container may have no fonts, so Latin letters are drawn with a pen. Each glyph is its width and an SVG path, with
// capitals from y 0 to the baseline at 10, small letters from 3, and descenders to 13.

const BOWL_LEFT = 'M5 5Q4.5 3 2.5 3Q0 3 0 6.5T2.5 10Q4.5 10 5 8';
const BOWL_RIGHT = 'M0 5Q.5 3 2.5 3Q5 3 5 6.5T2.5 10Q.5 10 0 8';
const RING = 'M3.5 0Q0 0 0 5T3.5 10T7 5T3.5 0';
const ESS = 'M6 2Q5.5 0 3 0Q.3 0 .3 2.5Q.3 4.3 3 4.9T6 7.4Q6 10 3 10T0 7.8';
const PEE = 'M0 10V0H3Q6 0 6 2.8T3 5.6H0';

// prettier-ignore
const GLYPHS: Record<string, [width: number, path: string] | undefined> = {
  ' ': [2, ''], '!': [0, 'M0 0V7M0 9.8V10'], '"': [2, 'M0 0V3M2 0V3'], '#': [6, 'M2 0L1 10M5 0L4 10M0 3H6M0 7H6'],
  $: [6, `${ESS}M3-1V11`], '%': [8, 'M7 0L1 10M1.5 .5a1.5 1.7 0 1 0 .01 0M6.5 6.1a1.5 1.7 0 1 0 .01 0'],
  '&': [7, 'M7 10L1.5 3Q.5 0 3 0T4 3.5L1 6Q-1 10 3 10Q6 10 6.5 5.5'], "'": [0, 'M0 0V3'], '(': [2, 'M2-1Q-2 5.5 2 12'],
  ')': [2, 'M0-1Q4 5.5 0 12'], '*': [4, 'M2 0V5M0 1.2L4 3.8M4 1.2L0 3.8'], '+': [6, 'M0 6H6M3 3V9'],
  ',': [1, 'M1 9.5L0 12'], '-': [4, 'M0 6H4'], '.': [0, 'M0 9.8V10'], '/': [4, 'M4 0L0 11'], ':': [0, 'M0 3.8V4M0 9.8V10'],
  ';': [1, 'M1 3.8V4M1 9.5L0 12'], '<': [5, 'M5 3L0 6L5 9'], '=': [6, 'M0 4.5H6M0 7.5H6'], '>': [5, 'M0 3L5 6L0 9'],
  '?': [5, 'M0 2Q.3 0 2.5 0Q5 0 5 2.3C5 4.5 2.5 4.5 2.5 7M2.5 9.8V10'],
  '@': [9, 'M6.5 6a2 2.3 0 1 0 0 .01M6.5 3.5V7Q9 10 9 5.5T4.5 .5T0 6T6.5 11'], '[': [2, 'M2-1H0V12H2'],
  '\\': [4, 'M0 0L4 11'], ']': [2, 'M0-1H2V12H0'], '^': [5, 'M0 4L2.5 0L5 4'], _: [6, 'M0 11.5H6'], '`': [2, 'M0 0L2 2'],
  '{': [3, 'M3-1H1.5V4.5L0 5.5L1.5 6.5V12H3'], '|': [0, 'M0-1V12'], '}': [3, 'M0-1H1.5V4.5L3 5.5L1.5 6.5V12H0'],
  '~': [6, 'M0 6.5Q1.5 4 3 6T6 5.5'],
  0: [5, 'M2.5 0Q0 0 0 5T2.5 10T5 5T2.5 0'], 1: [5, 'M.5 2L3 0V10M.5 10H5'],
  2: [5, 'M0 2.3Q.2 0 2.5 0Q5 0 5 2.6Q5 4.5 0 10H5'], 3: [5, 'M0 1.5Q.8 0 2.5 0C5.5 0 5.5 4.7 2 4.7C6 4.7 6 10 2.4 10Q.6 10 0 8.4'],
  4: [6, 'M4.5 10V0L0 7H6'], 5: [5, 'M4.7 0H.7L.3 4.5C6.5 2 6 10 2.3 10Q.7 10 0 8.6'],
  6: [5, 'M4.5 .5Q0-1.5 0 6.5Q0 10 2.5 10T5 7T2.5 4Q.5 4 0 6.5'], 7: [5, 'M0 0H5L1.5 10'],
  8: [5, 'M2.5 4.6a2.2 2.3 0 1 1 .01 0a2.5 2.7 0 1 1-.01 0'], 9: [5, 'M.5 9.5Q5 11.5 5 3.5Q5 0 2.5 0T0 3T2.5 6Q4.5 6 5 3.5'],
  A: [7, 'M0 10L3.5 0L7 10M1.2 7H5.8'], B: [6, 'M0 4.7H3C7 4.7 7 10 3 10H0V0H3C6.3 0 6.3 4.7 3 4.7'],
  C: [7, 'M7 2Q6 0 3.8 0Q0 0 0 5T3.8 10Q6 10 7 8'], D: [7, 'M0 0V10H2.5Q7 10 7 5T2.5 0Z'], E: [6, 'M6 0H0V10H6M0 5H5'],
  F: [5, 'M5.5 0H0V10M0 5H4.5'], G: [7, 'M7 2Q6 0 3.8 0Q0 0 0 5T3.8 10Q7 10 7 5.5H4'], H: [6, 'M0 0V10M6 0V10M0 5H6'],
  I: [2, 'M1 0V10M0 0H2M0 10H2'], J: [4, 'M4 0V7.5Q4 10 2 10T0 8'], K: [6, 'M0 0V10M6 0L0 6M2 4.2L6 10'], L: [5, 'M0 0V10H5'],
  M: [8, 'M0 10V0L4 8L8 0V10'], N: [6, 'M0 10V0L6 10V0'], O: [7, RING], P: [6, PEE], Q: [7, `${RING}M4 7.5L7 11`],
  R: [6, `${PEE}M3 5.6L6 10`], S: [6, ESS], T: [7, 'M0 0H7M3.5 0V10'], U: [6, 'M0 0V6.5Q0 10 3 10T6 6.5V0'],
  V: [7, 'M0 0L3.5 10L7 0'], W: [10, 'M0 0L2.5 10L5 1L7.5 10L10 0'], X: [6, 'M0 0L6 10M6 0L0 10'],
  Y: [7, 'M0 0L3.5 5.5L7 0M3.5 5.5V10'], Z: [6, 'M0 0H6L0 10H6'],
  a: [5, 'M.5 4Q1.2 3 2.7 3Q5 3 5 5.3V10M5 6.2H2.5Q0 6.2 0 8.2Q0 10 2 10Q4.3 10 5 8'], b: [5, `M0 0V10${BOWL_RIGHT}`],
  c: [5, 'M4.8 4.2Q4 3 2.7 3Q0 3 0 6.5T2.7 10Q4 10 4.8 8.8'], d: [5, `M5 0V10${BOWL_LEFT}`],
  e: [5, 'M0 6.4H5Q5 3 2.6 3Q0 3 0 6.5T2.7 10Q4 10 4.8 9'], f: [3, 'M3.5 0Q1.2-.3 1.2 2V10M0 3.3H3.2'],
  g: [5, `M5 3V10.5Q5 13 2.5 13Q1.2 13 .4 12.2${BOWL_LEFT}`], h: [5, 'M0 0V10M0 5.3Q.7 3 2.8 3Q5 3 5 5.5V10'],
  i: [0, 'M0 3.3V10M0 .2V.4'], j: [1, 'M1 3.3V11.5Q1 13-.7 13M1 .2V.4'], k: [5, 'M0 0V10M4.5 3L0 7.3M1.7 5.8L5 10'],
  l: [1, 'M0 0V8.7Q0 10 1.2 10'], m: [8, 'M0 3V10M0 5Q.5 3 2.2 3Q4 3 4 5V10M4 5Q4.5 3 6.2 3Q8 3 8 5V10'],
  n: [5, 'M0 3V10M0 5.3Q.7 3 2.8 3Q5 3 5 5.5V10'], o: [5, 'M2.5 3a2.7 3.5 0 1 0 .01 0'], p: [5, `M0 3V13${BOWL_RIGHT}`],
  q: [5, `M5 3V13${BOWL_LEFT}`], r: [3, 'M0 3V10M0 6Q.6 3 3.2 3'],
  s: [5, 'M4.6 4.1Q4 3 2.5 3Q.3 3 .3 4.7Q.3 6 2.5 6.4T4.8 8.2Q4.8 10 2.5 10Q.7 10 .1 8.8'],
  t: [3, 'M1.1 1V8.4Q1.1 10.3 3.2 9.9M0 3.3H3.2'], u: [5, 'M5 3V10M5 7.7Q4.3 10 2.2 10Q0 10 0 7.5V3'],
  v: [5, 'M0 3L2.5 10L5 3'], w: [8, 'M0 3L2 10L4 3.5L6 10L8 3'], x: [5, 'M0 3L5 10M5 3L0 10'],
  ı: [0, 'M0 3.3V10'], ß: [5, 'M0 10V2.5C0-1 4.5-1 4.3 2.2Q4.2 4 2 4.6C6.5 5 6 10.8 2 9.8'],
  ø: [5, 'M2.5 3a2.7 3.5 0 1 0 .01 0M5 2.5L0 10.5'], ł: [2, 'M1 0V10M-.5 6L2.5 4'],
  y: [5, 'M0 3L2.6 10M5 3L2 11.7Q1.5 13 .3 13'], z: [5, 'M0 3H5L0 10H5'],
};

/** Combining marks, centred on x 0, as they stand on a small letter. */
// prettier-ignore
const ACCENTS: Record<string, string | undefined> = {
  '\u0300': 'M-1-.5L.7 1.2', '\u0301': 'M1-.5L-.7 1.2', '\u0302': 'M-1.7 1.2L0-.5L1.7 1.2',
  '\u0303': 'M-2 1Q-1-.7 0 .4T2-.2', '\u0308': 'M-1.3 .5V.7M1.3 .5V.7', '\u030a': 'M0-1a1.1 1.1 0 1 0 .01 0',
  '\u030c': 'M-1.7-.5L0 1.2L1.7-.5',
};
const CEDILLA = { mark: '\u0327', path: 'M0 10V11Q2 12.5-1 13' };

const GAP = 2.4;
const CAPITAL_RISE = 3;
const PEN = 'fill="none" stroke="#000" stroke-width="1.15" stroke-linecap="round" stroke-linejoin="round"';
/** The size of an installed font whose capitals match ours, and so the width of its widest characters. */
const EM = 14;

/** In units of a tenth of a capital's height. */
interface Lettering {
  svg: string;
  width: number;
}

const stroke = (x: number, y: number, path: string) =>
  `<path transform="translate(${x.toFixed(1)} ${y})" d="${path}"/>`;

/** Undefined if the text has a character that the pen does not know. */
function withPen(text: string, left: number): Lettering | undefined {
  let [svg, x, middle, rise] = ['', left, 0, 0];
  for (const character of text.normalize('NFD').replace(/i(?=\p{M})/gu, 'ı')) {
    const [glyph, accent] = [GLYPHS[character], ACCENTS[character]];
    if (glyph) {
      svg += stroke(x, 0, glyph[1]);
      [middle, rise] = [x + glyph[0] / 2, /[A-Z]/.test(character) ? CAPITAL_RISE : 0];
      x += glyph[0] + GAP;
    } else if (accent) svg += stroke(middle, -rise, accent);
    else if (character === CEDILLA.mark) svg += stroke(middle, 0, CEDILLA.path);
    else return undefined;
  }
  return { svg: `<g ${PEN}>${svg}</g>`, width: x - left };
}

/** The whole text goes to the font, so that it is shaped and ordered rightly. Every character is escaped. */
function withInstalledFont(text: string, left: number): Lettering {
  const codes = Array.from(text.replace(/[\p{Cs}\uFFFE\uFFFF]/gu, '\uFFFD'), (part) => part.codePointAt(0) ?? 0);
  const escaped = codes.map((code) => `&#${code};`).join('');
  return {
    svg: `<text x="${left}" y="10" font-family="sans-serif" font-size="${EM}">${escaped}</text>`,
    width: codes.reduce((sum, code) => sum + (code < 0x900 ? 0.7 * EM : EM), 0),
  };
}

/** SVG for a line of text. Only a part in another script depends on the fonts of the machine. */
export function letter(...parts: string[]): Lettering {
  const line = { svg: '', width: 0 };
  for (const part of parts) {
    const { svg, width } = withPen(part, line.width) ?? withInstalledFont(part, line.width);
    line.svg += svg;
    line.width += width;
  }
  return line;
}
