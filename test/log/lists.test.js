// A list of links on its way from a file to a log. test/unit/lists has the ways in which a list may be written.

import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { logFolder } from '../support/logs.js';
import { cli, scratch } from '../support/processes.js';

function fileWith(content) {
  const file = join(scratch(), 'my tags.csv');
  writeFileSync(file, content);
  return file;
}

/** The names that a log gives the links, and what was said of the list. Nothing serves them. */
async function read(content, ...flags) {
  const folder = logFolder();
  const logger = folder.start(['--links', fileWith(content), '--every', '10ms', ...flags]);
  await expect.poll(() => folder.rows().length, { timeout: 40_000 }).toBeGreaterThan(0);
  const { stderr } = await logger.stop();
  return { names: folder.rows()[0].slice(1), said: stderr.replace(/.*Waiting\n/g, '') };
}

test('labels that are empty or repeated still give each link a name of its own', async () => {
  const names = ['Oven (P|L!a)', 'Oven (P|L!b)', 'P|L!c'];
  expect(await read('Unit,Link,Name\nC,P|L!a,Oven\nC,P|L!b,Oven\nm,P|L!c,\n')).toEqual({ names, said: '' });
});

test('a list of items takes --service and --topic, and its warnings are printed', async () => {
  const { names, said } = await read('Formula\nBatch\n', '--service', 'P', '--topic', 'L');
  expect(names).toEqual(['P|L!Batch']);
  expect(said).toMatch(/^dde: line 1 .* is taken as a heading: "Formula"\n$/);
});

test('a list may be given twice, and a second bridge is warned of', async () => {
  expect((await read('P|L!a', '--links', fileWith('P|L!b'))).names).toEqual(['P|L!a', 'P|L!b']);
  const { stderr } = await cli(['request', 'P|L!a', '--bridge', '127.0.0.1:1', '--bridge', '127.0.0.1:2']);
  expect(stderr).toContain('one command has one bridge');
});

test('a list that is refused ends the command, with what to do', async () => {
  const result = await cli(['request', '--links', fileWith('Tag1\nTag2\n')]);
  expect(result).toMatchObject({ code: 2, stderr: expect.stringMatching(/line 1 .*--service and --topic/) });
});
