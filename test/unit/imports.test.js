// The lint rule orders the folders. This keeps the files within them free of cycles too, type-only ones included.
import assert from 'node:assert/strict';
import { readdirSync, readFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { ROOT } from '../support/command.js';

describe('the source', () => {
  it('has no import cycle', () => {
    const importsOf = (file) =>
      Array.from(readFileSync(join(ROOT, file), 'utf8').matchAll(/from '(\.[^']*)\.js';/g), ([, path]) =>
        join(dirname(file), `${path}.ts`),
      );
    const [done, cycles] = [new Set(), []];
    const visit = (file, path) => {
      if (path.includes(file)) cycles.push([...path.slice(path.indexOf(file)), file].join(' > '));
      else if (!done.has(file)) for (const other of importsOf(file)) visit(other, [...path, file]);
      if (!path.includes(file)) done.add(file);
    };
    for (const folder of ['shared', 'cli']) {
      for (const name of readdirSync(join(ROOT, folder), { recursive: true }))
        if (name.endsWith('.ts')) visit(join(folder, name), []);
    }
    assert.ok(done.size > 100);
    assert.deepEqual(cycles, []);
  });
});
