import { readFileSync } from 'node:fs';
import wabt from 'wabt';

export const KERNEL_FOLDERS = [
  'base',
  'fields',
  'formats/line-based',
  'formats/parquet',
  'split/methods',
  'split/exchange',
  'split/layouts/shuffle',
].map((name) => new URL(`../../shared/${name}/kernel/`, import.meta.url));

/** The text of binary.ts. It is committed, so that a build needs no assembler. */
export async function assembleKernel(folder: URL): Promise<string> {
  const module = (await wabt()).parseWat('kernel.wat', readFileSync(new URL('kernel.wat', folder), 'utf8'));
  module.validate();
  const base64 = Buffer.from(module.toBinary({}).buffer).toString('base64');
  const lines = base64.replace(/.{1,116}/g, '$&\n');
  return `// Made from kernel.wat by "npm run kernel".\nexport const KERNEL_BASE64 = \`\n${lines}\`;\n`;
}
