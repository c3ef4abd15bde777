import assert from 'node:assert/strict';
import path from 'node:path';
import { absoluteUri, joinUri } from '#dist/shared/base/uri.js';

const PATHS = ['', '.', '..', '/', 'a', '/a', 'a/', './a', '../a', 'a/.', 'a/../b', 'a//b', '.a/..b', 'a./b..', '...'];

describe('local paths', () => {
  it('are joined and resolved as Node does it', () => {
    for (const folder of PATHS) {
      assert.equal(absoluteUri(folder), path.resolve(folder));
      for (const name of PATHS) assert.equal(joinUri(folder, name), path.join(folder, name));
    }
  });
});
