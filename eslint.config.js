import js from '@eslint/js';
import { defineConfig } from 'eslint/config';
import globals from 'globals';
import { relative, resolve } from 'node:path';
import tseslint from 'typescript-eslint';

// A folder may import itself and the rows above its own. Type-only imports of the ports are allowed everywhere.
const LAYERS = [
  ['shared/base'],
  ['shared/job'],
  ['shared/ports', 'shared/fields'],
  ['shared/formats', 'shared/split/methods'],
  ['shared/output'],
  ['shared/inputs'],
  ['shared/stage'],
  ['shared/split/survey', 'shared/predict'],
  ['shared/split/exchange'],
  ['shared/split/derive'],
  ['shared/split/assign'],
  ['shared/split/hints', 'shared/split/report'],
  ['shared/split/layouts'],
  ['shared/split'],
  ['shared/audit'],
  ['shared/engine', 'shared/dataflow'],
  ['shared/cloud'],
  ['shared/adapters'],
  ['shared/local'],
  ['cli', 'functions', 'index'],
  ['tools'],
  ['bench', 'examples'],
];

function locate(file) {
  const path = relative(import.meta.dirname, file).replaceAll('\\', '/');
  const folder = LAYERS.flat().find((name) => path.startsWith(`${name}/`) || path.startsWith(`${name}.`));
  return { folder, row: LAYERS.findIndex((row) => row.includes(folder)) };
}

const importDirection = {
  create(context) {
    const from = locate(context.filename);
    const check = (node) => {
      const source = node.source?.value;
      if (typeof source !== 'string' || !source.startsWith('.')) return;
      const to = locate(resolve(context.filename, '..', source));
      if (to.folder === 'shared/ports' && node.importKind === 'type') return;
      if (from.row < 0 || to.row < 0)
        context.report({ node, message: 'Add the folder to LAYERS in eslint.config.js.' });
      else if (to.folder !== from.folder && to.row >= from.row) {
        context.report({ node, message: `${from.folder} may not import ${to.folder}.` });
      }
    };
    return {
      ImportDeclaration: check,
      ImportExpression: check,
      ExportNamedDeclaration: check,
      ExportAllDeclaration: check,
    };
  },
};

const METHOD = '/^(balance|group|indices|link|sizes|splitFrom|stable|time)$/';
const FORMAT = '/^(blocks|coco|csv|files|jsonl|lines|npy|npz|parquet|pt|tar)$/';
const named = (path, name) => `:matches([${path}.name=${name}], [${path}.property.name=${name}])`;

const asksForMethod = {
  selector: [
    `MemberExpression[property.name=${METHOD}]${named('object', 'settings')}`,
    `VariableDeclarator:matches(${named('init', 'settings')}, [init.typeAnnotation.typeName.name=Settings]) > ObjectPattern > Property[key.name=${METHOD}]`,
    `ObjectPattern[typeAnnotation.typeAnnotation.typeName.name=Settings] > Property[key.name=${METHOD}]`,
  ].join(', '),
  message: 'Ask the Assigner, and not the settings, how records are assigned.',
};
const asksForFormat = {
  selector: [
    `BinaryExpression[right.value=${FORMAT}]${named('left', '/format$/i')}`,
    `SwitchStatement${named('discriminant', '/format$/i')} > SwitchCase[test.value=${FORMAT}]`,
    `CallExpression[callee.name=loadFormat] > Literal`,
  ].join(', '),
  message: "Ask for a format's traits, and not its name.",
};

export default defineConfig(
  { ignores: ['dist', 'build', 'demo-output'] },
  js.configs.recommended,
  { languageOptions: { globals: globals.node } },
  { files: ['test/**'], languageOptions: { globals: globals.mocha } },
  {
    files: ['**/*.ts'],
    extends: [tseslint.configs.strictTypeChecked],
    languageOptions: { parserOptions: { projectService: true, tsconfigRootDir: import.meta.dirname } },
    plugins: { layers: { rules: { direction: importDirection } } },
    rules: {
      'layers/direction': 'error',
      // Hot loops index typed arrays within bounds that they have just checked.
      '@typescript-eslint/no-non-null-assertion': 'off',
      // Ports are asynchronous even where an adapter is not, and `async` turns a throw into a rejection.
      '@typescript-eslint/require-await': 'off',
      '@typescript-eslint/no-confusing-void-expression': ['error', { ignoreArrowShorthand: true }],
      '@typescript-eslint/no-unused-vars': ['error', { ignoreRestSiblings: true }],
      '@typescript-eslint/restrict-template-expressions': ['error', { allowNumber: true, allowNullish: true }],
    },
  },
  { files: ['{shared,cli}/**/*.ts'], rules: { 'no-restricted-syntax': ['error', asksForMethod, asksForFormat] } },
  {
    // These define the settings, translate them, or carry a method out. An audit has flags of the same names.
    files: ['shared/{job,dataflow,audit/leaks,split/assign,split/methods}/**/*.ts'],
    rules: { 'no-restricted-syntax': ['error', asksForFormat] },
  },
  { files: ['shared/formats/**/*.ts'], rules: { 'no-restricted-syntax': ['error', asksForMethod] } },
);
