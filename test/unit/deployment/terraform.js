// The declarations of terraform/, unevaluated. terraform/tests has the tests that need Terraform to evaluate them.
import assert from 'node:assert/strict';
import { readFileSync, readdirSync } from 'node:fs';
import { join } from 'node:path';
import { parse } from '@cdktf/hcl2json';
import { ROOT } from '../../support/command.js';

const FOLDER = join(ROOT, 'terraform');
const files = readdirSync(FOLDER).filter((name) => name.endsWith('.tf'));

/** Literals are JSON values, any other expression is the text `${…}`, and blocks of one name are a list. */
export const configuration = await parse('all.tf', files.map((name) => readFileSync(join(FOLDER, name))).join('\n'));

/** The body of a resource (`TYPE.NAME`) or a variable (`var.NAME`). */
export function bodyOf(address) {
  const [type, name] = address.split('.');
  const bodies = type === 'var' ? configuration.variable[name] : configuration.resource[type]?.[name];
  assert.ok(bodies, `${address} is not declared`);
  return bodies[0];
}

export function local(name) {
  const block = configuration.locals.find((values) => name in values);
  assert.ok(block, `local.${name} is not declared`);
  return block[name];
}

export function namesOf(kind) {
  return Object.keys(configuration[kind]).sort();
}
