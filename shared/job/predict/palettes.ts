// Under the names that Matplotlib uses. Set1 to Accent are ColorBrewer's (Cynthia Brewer, Apache-2.0).

const DISTINCT = {
  tab10: '1f77b4 ff7f0e 2ca02c d62728 9467bd 8c564b e377c2 7f7f7f bcbd22 17becf',
  tab20:
    '1f77b4 aec7e8 ff7f0e ffbb78 2ca02c 98df8a d62728 ff9896 9467bd c5b0d5 ' +
    '8c564b c49c94 e377c2 f7b6d2 7f7f7f c7c7c7 bcbd22 dbdb8d 17becf 9edae5',
  tab20b:
    '393b79 5254a3 6b6ecf 9c9ede 637939 8ca252 b5cf6b cedb9c 8c6d31 bd9e39 ' +
    'e7ba52 e7cb94 843c39 ad494a d6616b e7969c 7b4173 a55194 ce6dbd de9ed6',
  tab20c:
    '3182bd 6baed6 9ecae1 c6dbef e6550d fd8d3c fdae6b fdd0a2 31a354 74c476 ' +
    'a1d99b c7e9c0 756bb1 9e9ac8 bcbddc dadaeb 636363 969696 bdbdbd d9d9d9',
  Set1: 'e41a1c 377eb8 4daf4a 984ea3 ff7f00 ffff33 a65628 f781bf 999999',
  Set2: '66c2a5 fc8d62 8da0cb e78ac3 a6d854 ffd92f e5c494 b3b3b3',
  Set3: '8dd3c7 ffffb3 bebada fb8072 80b1d3 fdb462 b3de69 fccde5 d9d9d9 bc80bd ccebc5 ffed6f',
  Dark2: '1b9e77 d95f02 7570b3 e7298a 66a61e e6ab02 a6761d 666666',
  Paired: 'a6cee3 1f78b4 b2df8a 33a02c fb9a99 e31a1c fdbf6f ff7f00 cab2d6 6a3d9a ffff99 b15928',
  Pastel1: 'fbb4ae b3cde3 ccebc5 decbe4 fed9a6 ffffcc e5d8bd fddaec f2f2f2',
  Pastel2: 'b3e2cd fdcdac cbd5e8 f4cae4 e6f5c9 fff2ae f1e2cc cccccc',
  Accent: '7fc97f beaed4 fdc086 ffff99 386cb0 f0027f bf5b17 666666',
};

/** Evenly spaced stops. */
const GRADIENTS = {
  viridis: '440154 414487 2a788e 22a884 7ad151 fde725',
  plasma: '0d0887 6a00a8 b12a90 e16462 fca636 f0f921',
  inferno: '000004 420a68 932667 dd513a fca50a fcffa4',
  magma: '000004 3b0f70 8c2981 de4968 fe9f6d fcfdbf',
  cividis: '00224e 35456c 666970 948e77 c8b866 fee838',
  turbo: '30123b 3e9bfe 46f884 e1dd37 f05b12 7a0403',
  jet: '000080 0000ff 0080ff 00ffff 80ff80 ffff00 ff8000 ff0000 800000',
  rainbow: '8000ff 00b5eb 80ffb4 ffb360 ff0000',
  coolwarm: '3b4cc0 8db0fe dddddd f4987a b40426',
};

const PALETTES = Object.entries({ ...DISTINCT, ...GRADIENTS });

export const PALETTE_NAMES = PALETTES.map(([name]) => name);

/** Letter case does not matter, and `_r` after a name reverses it. */
export function findPalette(wanted: string): { colours: string[]; isGradient: boolean } | undefined {
  const bare = wanted.toLowerCase().replace(/_r$/, '');
  const found = PALETTES.find(([name]) => name.toLowerCase() === bare);
  if (!found) return undefined;
  const colours = found[1].split(' ');
  return { colours: bare.length < wanted.length ? colours.reverse() : colours, isGradient: found[0] in GRADIENTS };
}
