import { readFileSync } from 'node:fs';
import { Script } from 'node:vm';

/** What a bundle is given. A script cannot use `import()` itself, so the build makes it call `importPackage`. */
export type BundleFunction = (require: unknown, filename: string, importPackage: (name: string) => unknown) => void;

/** Where V8's compiled code for a bundle is kept. It is safe to use only with the build of Node that wrote it. */
export function codeCacheOf(bundle: string): string {
  return `${bundle}.${process.version}-${process.platform}-${process.arch}.cache`;
}

/** Running the script gives a `BundleFunction`. V8 ignores a cache that was made under other flags. */
export function bundleScript(bundle: string, cachedData?: Buffer): Script {
  const source = `(function (require, __filename, importPackage) {${readFileSync(bundle, 'latin1')}\n})`;
  return new Script(source, { filename: bundle, cachedData });
}
