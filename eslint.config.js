import js from '@eslint/js';
import { defineConfig } from 'eslint/config';
import globals from 'globals';
import tseslint from 'typescript-eslint';
import { layout } from './scripts/lib/layout.js';

const ONE_STEP_ON_A_LINE = {
  'no-multi-assign': 'error',
  'no-nested-ternary': 'error',
  'no-sequences': ['error', { allowInParentheses: false }],
  'no-restricted-syntax': [
    'error',
    {
      selector:
        ':not(ExpressionStatement, ForStatement) > AssignmentExpression, ForStatement > AssignmentExpression.test',
      message: 'Assign in a statement of its own.',
    },
    {
      selector:
        'VariableDeclarator[id.type="ArrayPattern"][init.type="ArrayExpression"], AssignmentExpression[left.type="ArrayPattern"][right.type="ArrayExpression"]',
      message: 'Assign each variable on a line of its own.',
    },
    {
      selector:
        ':matches(BinaryExpression, LogicalExpression, UnaryExpression) > CallExpression[callee.property.name="push"]',
      message: 'Push in a statement of its own.',
    },
  ],
};

export default defineConfig(
  { ignores: ['dist/', '.cache/', 'release/'] },
  js.configs.recommended,
  {
    languageOptions: { globals: globals.node },
    rules: { eqeqeq: 'error', 'prefer-const': 'error', ...ONE_STEP_ON_A_LINE },
  },
  {
    files: ['src/**/*.ts'],
    extends: [tseslint.configs.recommendedTypeChecked],
    languageOptions: { parserOptions: { projectService: true } },
    plugins: { layout },
    rules: {
      'layout/layers': 'error',
      'layout/no-import-circles': 'error',
      'no-restricted-properties': [
        'error',
        { object: 'koffi', property: 'view', message: 'Copy: Node may abort if such a buffer outlives its thread.' },
      ],
      '@typescript-eslint/explicit-function-return-type': ['error', { allowExpressions: true }],
      '@typescript-eslint/no-unused-vars': ['error', { argsIgnorePattern: '^_' }],
    },
  },
  {
    files: ['test/**/*.ts'],
    extends: [tseslint.configs.recommended],
    rules: { '@typescript-eslint/no-unused-vars': ['error', { argsIgnorePattern: '^_' }] },
  },
);
