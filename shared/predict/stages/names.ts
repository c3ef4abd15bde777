import { nameOf, safeFileName } from '../../base/uri.js';

/** Each file's name without its extension. A later slide of the same name, in any letter case, gets `-2`, `-3`, …. */
export function nameSlides(uris: readonly string[]): string[] {
  const stems = uris.map((uri) =>
    safeFileName(nameOf(uri).replace(/(?<=.)(\.ome)?\.(svs|tiff?|btf|tf[28]|png|jpe?g)$/i, '')),
  );
  const taken = new Set(stems.map((stem) => stem.toLowerCase()));
  const lastNumber = new Map<string, number>();
  return stems.map((stem) => {
    const key = stem.toLowerCase();
    let number = (lastNumber.get(key) ?? 0) + 1;
    while (number > 1 && taken.has(`${key}-${number}`)) number++;
    lastNumber.set(key, number);
    return number === 1 ? stem : `${stem}-${number}`;
  });
}

/** A slide's files, from the output folder. */
export function slideFiles(slide: string) {
  return { tiles: `tile_preds/${slide}.csv`, result: `slide_preds/${slide}.json`, map: `maps/${slide}.png` };
}

export function tileFile(slide: string, { x, y }: { x: number; y: number }, format: 'jpeg' | 'png'): string {
  return `tiles/${slide}/${slide}_x${x}_y${y}.${format === 'png' ? 'png' : 'jpg'}`;
}
