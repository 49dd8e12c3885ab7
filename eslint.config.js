import js from '@eslint/js';
import { defineConfig } from 'eslint/config';
import globals from 'globals';
import tseslint from 'typescript-eslint';

/** Imports point one way. */
function mayNotImport(folder, siblings) {
  const patterns = [{ regex: `^(\\.\\./)+(${siblings.join('|')})(/|\\.js$)`, message: `See docs/development.md.` }];
  return { files: [`src/${folder}/**`], rules: { 'no-restricted-imports': ['error', { patterns }] } };
}

const ABOVE = ['feed', 'bridge', 'cli', 'select', 'index'];

export default defineConfig(
  { ignores: ['dist/', '.cache/'] },
  js.configs.recommended,
  { languageOptions: { globals: globals.node }, rules: { eqeqeq: 'error', 'prefer-const': 'error' } },
  {
    files: ['src/**/*.ts'],
    extends: [tseslint.configs.recommendedTypeChecked],
    languageOptions: { parserOptions: { projectService: true } },
    rules: {
      '@typescript-eslint/explicit-function-return-type': ['error', { allowExpressions: true }],
      '@typescript-eslint/no-unused-vars': ['error', { argsIgnorePattern: '^_' }],
    },
  },
  {
    files: ['test/**/*.ts'],
    extends: [tseslint.configs.recommended],
    rules: { '@typescript-eslint/no-unused-vars': ['error', { argsIgnorePattern: '^_' }] },
  },
  mayNotImport('common', ['ddeml', 'tcp', 'formats', ...ABOVE]),
  mayNotImport('ddeml', ['tcp', 'formats', ...ABOVE]),
  mayNotImport('tcp', ['ddeml', 'formats', ...ABOVE]),
  mayNotImport('formats', ['ddeml', 'tcp', ...ABOVE]),
);
