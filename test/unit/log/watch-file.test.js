// How the file of dde watch --output is continued.

import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { parse } from 'csv-parse/sync';
import { expect, test } from 'vitest';
import { parseNumber } from '../../../src/index.ts';
import { Csv, WATCH_COLUMNS } from '../../../src/tools/log/format/csv.ts';
import { WatchFile } from '../../../src/tools/log/watch-file.ts';
import { scratch } from '../../support/processes.js';

const HEADER = '\ufefftime,service,topic,item,value\r\n';
const ROW = '2026-12-21T09:00:00.000Z,A,B,Tag1,';
const NEW_ROW = `${ROW}new\r\n`;
const CSV = { header: new Csv({}).row(WATCH_COLUMNS), row: NEW_ROW };
const JSON_LINES = { header: undefined, row: '{}\n' };

async function appendTo(content, { header, row } = CSV) {
  const path = join(scratch(), 'log');
  writeFileSync(path, content);
  const notes = [];
  const file = await WatchFile.open(path, { header, onNote: (note) => notes.push(note) });
  file.write(row, 0);
  await file.close();
  return { notes, text: readFileSync(path, 'utf8') };
}

const valuesOf = (text) => parse(text, { bom: true, from: 2 }).map((row) => row[4]);

test.each(['', '\ufeff', '\ufefftime,ser', HEADER])('a file with only %j gets a whole header', async (content) => {
  expect(await appendTo(content)).toEqual({ notes: [], text: HEADER + NEW_ROW });
});

test.each([
  ['a table whose rows start with a time', `${ROW}"a\r\n2026-12-21T09:01\t5"\r\n`, 'a\r\n2026-12-21T09:01\t5'],
  ['a row that lacks only its last byte', `${ROW}71.5\r`, '71.5'],
])('adds only rows after %s', async (_, rows, value) => {
  const { text } = await appendTo(HEADER + rows);
  expect(valuesOf(text)).toEqual([value, 'new']);
});

test.each(['7', '"7', '"7,5"', '"7\r\n'])('marks the value %j, which was cut off', async (cut) => {
  const { notes, text } = await appendTo(HEADER + ROW + cut);
  const values = valuesOf(text);
  expect(values).toEqual([expect.stringMatching(/^7.*cut short/s), 'new']);
  expect(notes).toEqual([expect.stringContaining('not finished')]);
  expect(parseNumber(values[0], { decimal: ',' })).toBeUndefined();
});

test('gives a row that was cut in its time all its columns', async () => {
  const { text } = await appendTo(`${HEADER}2026-1`);
  expect(valuesOf(text)).toEqual(['', 'new']);
});

test.each([
  ['', '{}\n', 0],
  ['{"a":1}\n', '{"a":1}\n{}\n', 0],
  ['{"a":', '{"a":\n{}\n', 1],
])('continues the JSON lines %j as %j', async (content, wanted, noteCount) => {
  const { notes, text } = await appendTo(content, JSON_LINES);
  expect(text).toBe(wanted);
  expect(notes).toHaveLength(noteCount);
});

test.each([
  ['{}\n', CSV, 'does not start with "time,service,topic,item,value" in UTF-8'],
  [HEADER, JSON_LINES, 'does not hold JSON lines'],
])('refuses %j for another kind of log', async (content, kind, message) => {
  await expect(appendTo(content, kind)).rejects.toThrow(message);
});
