import js from '@eslint/js';
import { defineConfig, globalIgnores } from 'eslint/config';
import globals from 'globals';
import ts from 'typescript-eslint';
import { noCircles } from './scripts/no-circles.js';

/** The folders of src/, lowest first. Each may import only from those before it. */
const LAYERS = [
  'ieee488',
  'support',
  'scpi',
  'contract',
  'trace',
  'board',
  'operators',
  'sim',
  'protocols',
  'drivers',
  'serve',
  'testing',
  'cli',
];
const ALSO_HIDDEN = { sim: ['board', 'operators'] };
const SEES_INDEX = ['testing', 'cli'];
const IN_MARBLE_TIME = ['board', 'operators', 'sim'];

const OUTSIDE_BOARD = ['drivers', 'serve', 'testing', 'cli'];

const INSIDE = {
  regex: '^(\\.\\./)+board/(?!(api|options|serving)\\.js$)',
  message: "The board's inside is private. Enter by board/serving.js.",
};

const UNLOADABLE = {
  regex: '^(fp|io)-ts/(?!lib/\\w+\\.js$)',
  message: "Plain Node loads only the form 'fp-ts/lib/Either.js'.",
};

function layerRules(layer, position) {
  const hidden = [...LAYERS.slice(position + 1), ...(ALSO_HIDDEN[layer] ?? [])].map((name) => `${name}/`);
  if (!SEES_INDEX.includes(layer)) hidden.push('index\\.js$');
  const upward = { regex: `^(\\.\\./)+(${hidden.join('|')})`, message: 'See the layers in docs/architecture.md.' };
  const patterns = [
    UNLOADABLE,
    ...(hidden.length > 0 ? [upward] : []),
    ...(OUTSIDE_BOARD.includes(layer) ? [INSIDE] : []),
  ];
  return { files: [`src/${layer}/**`], rules: { 'no-restricted-imports': ['error', { patterns }] } };
}

export default defineConfig(
  globalIgnores(['dist', 'build', 'coverage']),
  js.configs.recommended,
  {
    languageOptions: { globals: globals.node },
    rules: { 'no-restricted-imports': ['error', { patterns: [UNLOADABLE] }] },
  },
  { files: ['**/*.ts'], extends: [ts.configs.recommended] },
  {
    files: ['src/**/*.ts', 'examples/**/*.ts'],
    ignores: ['**/*.test.ts'],
    extends: [ts.configs.strictTypeChecked],
    languageOptions: { parserOptions: { projectService: true } },
    rules: {
      '@typescript-eslint/explicit-function-return-type': ['error', { allowExpressions: true }],
      '@typescript-eslint/restrict-template-expressions': ['error', { allowNumber: true }],
      '@typescript-eslint/no-confusing-void-expression': ['error', { ignoreArrowShorthand: true }],
    },
  },
  LAYERS.map(layerRules),
  {
    files: ['src/**/*.ts'],
    plugins: { local: { rules: { 'no-circles': noCircles } } },
    rules: { 'local/no-circles': 'error' },
  },
  {
    files: IN_MARBLE_TIME.map((layer) => `src/${layer}/**`),
    rules: {
      'no-restricted-globals': ['error', 'setTimeout', 'setInterval', 'setImmediate', 'queueMicrotask', 'Promise'],
      'no-restricted-properties': ['error', { object: 'Date', property: 'now' }, { object: 'performance' }],
      'no-restricted-syntax': ['error', { selector: '[async=true]', message: 'Marble time never sees a promise.' }],
    },
  },
);
