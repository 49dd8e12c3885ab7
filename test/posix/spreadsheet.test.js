// The files of dde log, opened by LibreOffice Calc.

import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { expect, test } from 'vitest';
import { onPath } from '../../scripts/lib/commands.js';
import { logFolder, publishing } from '../support/logs.js';
import { describeIf } from '../support/peers.js';
import { launch, scratch } from '../support/processes.js';

const VALUES = { a: '1.234', b: '21.5', c: '-    12.50', d: '1.5e3', e: '1234567', f: '=1+1', g: 'Störung' };
const READ_AS = [1.234, 21.5, -12.5, 1500, 1234567, "'=1+1", 'Störung'];
const LANGUAGES = { English: 1033, German: 1031 };

/** The cells as Calc has understood them: a number, a Date, or text. */
async function openInCalc(file, separator, language) {
  const folder = scratch();
  const filter = `CSV:${separator.charCodeAt(0)},34,76,1,,${LANGUAGES[language]}`;
  const profile = `-env:UserInstallation=${pathToFileURL(join(folder, 'profile'))}`;
  await launch('soffice', [
    profile,
    '--headless',
    `--infilter=${filter}`,
    '--convert-to',
    'fods',
    '--outdir',
    folder,
    file,
  ]).done;
  const xml = readFileSync(join(folder, '2026-12-21.fods'), 'utf8');
  expect(xml).not.toContain('table:formula');
  return [...xml.matchAll(/<table:table-row.*?<\/table:table-row>/gs)].map(([row]) =>
    [...row.matchAll(/<table:table-cell([^>]*value-type[^>]*)>\s*<text:p>(.*?)<\/text:p>/gs)].map(
      ([, attributes, text]) => {
        const date = /date-value="(.*?)"/.exec(attributes)?.[1];
        const number = /office:value="(.*?)"/.exec(attributes)?.[1];
        if (date) return new Date(`${date}Z`);
        return number ? Number(number) : text.replaceAll('&apos;', "'");
      },
    ),
  );
}

describeIf(onPath('soffice'), 'LibreOffice Calc', 'the files of dde log in a spreadsheet', () => {
  test.each([
    ['English', ',', []],
    ['English', ',', ['--every', '1s']],
    ['German', ';', ['--decimal', ',']],
    ['German', ';', ['--decimal', ',', '--every', '1s']],
  ])(
    'have times and the same numbers in %s, with %s and %j',
    async (language, separator, flags) => {
      const { link } = await publishing(VALUES);
      const folder = logFolder();
      const logger = folder.start([...Object.keys(VALUES).map(link), ...flags]);
      await expect.poll(() => folder.story().join()).toContain('Störung');
      await logger.stop();

      const [, ...rows] = await openInCalc(folder.file(), separator, language);
      const written = folder.rows().slice(1);
      const timeOf = ([text]) => Date.parse(`${text.replace(' ', 'T').replace(',', '.')}Z`);
      // Calc saves a time to the hundredth of a second.
      expect(
        rows.map(([time], at) => time instanceof Date && Math.abs(time - timeOf(written[at])) <= 10),
      ).not.toContain(false);
      const cells = flags.includes('--every')
        ? rows.at(-1).slice(1)
        : rows.filter((_, at) => written[at][2]).map((row) => row[2]);
      expect(cells).toEqual(READ_AS);
    },
    120_000,
  );
});
