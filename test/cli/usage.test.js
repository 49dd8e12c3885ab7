// What the command says when Commander refuses what was typed.

import { expect, test } from 'vitest';
import { cli } from '../support/processes.js';

test.each([
  [['request', 'A|B!C', '--password=secret'], "unknown option '--password'"],
  [['request', 'A|B!C', "--password=it's\nsecret"], "unknown option '--password'"],
  [['request', 'A|B!C', '-psecret'], "unknown option '-p'"],
  [['--password=secret'], "unknown option '--password'"],
  [['request', 'A|B!C', '--timeot', 'secret'], "unknown option '--timeot' (Did you mean --timeout?)"],
  [['request', 'A|B!C', '--token=secret'], 'the token comes from DDE_BRIDGE_TOKEN or --token-file'],
])('%j names the option, and never its value', async (args, message) => {
  expect(await cli(args)).toMatchObject({ code: 2, stdout: '', stderr: `dde: ${message}\n` });
});

test('a value of several words is told to take quotes', async () => {
  const { code, stderr } = await cli(['poke', 'A|B!C', 'two', 'words']);
  expect(code).toBe(2);
  expect(stderr).toMatch(/^dde: too many arguments .* but got 3\. Quote an argument that has spaces\n$/);
});
