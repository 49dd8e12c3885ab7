// dde watch as a logger, dde request of many links, and tables in and out.

import { appendFileSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { parse } from 'csv-parse/sync';
import { connect, IpcFormat, requestTable, serve } from 'dde-bridge';
import { describe, expect, test } from 'vitest';
import { agreeing, bytes, never, numerals } from '../support/helpers.js';
import { cli, scratch, startCli } from '../support/processes.js';
import { BACKENDS, owned, startServer, uniqueName } from '../support/transports.js';

const [LOCAL] = BACKENDS;
const HEADER = ['time', 'service', 'topic', 'item', 'value'];
const ISO = expect.stringMatching(/^\d{4}-\d\d-\d\dT\d\d:\d\d:\d\d\.\d{3}Z$/);
const utf16 = (text) => Buffer.from(text, 'utf16le');

async function publishing(values = {}) {
  const received = [];
  const onPoke = agreeing((poke) => received.push(poke));
  const server = owned(await serve({ service: uniqueName(), topics: ['Data'], onPoke }));
  for (const [item, value] of Object.entries(values)) server.set('Data', item, value);
  const { service } = server.address;
  return { server, service, received, link: (item) => `${service}|Data!${item}` };
}

function fileWith(content, name = 'my file.txt') {
  const file = join(scratch(), name);
  if (content !== undefined) writeFileSync(file, content);
  return file;
}

describe('a file of links', () => {
  test.each([
    ['Notepad', (a, b) => `\ufeff# Plant\r\n  ${a}  \r\n\r\n${b}`],
    ["Excel's CSV", (a, b) => `sep=;\r\n${a};;\r\n"${b}";;\r\n;;\r\n`],
    ["Excel's Unicode text", (a, b) => utf16(`\ufeff${a}\t\r\n"${b}"\t\r\n`)],
  ])('is read as %s saves it', async (_, save) => {
    const { link } = await publishing({ Café: 1, 'T4:0,L5': 2 });
    const { code, lines } = await cli(['request', '--links', fileWith(save(link('Café'), link('T4:0,L5')))]);
    expect([code, lines]).toEqual([0, [`${link('Café')}\t1`, `${link('T4:0,L5')}\t2`]]);
  });

  test.each([
    ['A|B!C\n\nA|B\n', /line 3 of .*expected "!"/],
    ['A|B!C\tnote\tunit', /line 1 of .*more than one column/],
    [Buffer.from('A|B!C\nA|B!Caf\xe9', 'latin1'), /line 2 of .*--input-encoding/],
    ['\n', /has no links/],
  ])('%j has its bad line named', async (content, cause) => {
    const { code, stderr } = await cli(['watch', '--links', fileWith(content)]);
    expect([code === 2 || code === 11, stderr]).toEqual([true, expect.stringMatching(cause)]);
  });
});

test('dde request goes on past a link that fails, and its exit code says so', async () => {
  const { service } = await startServer(LOCAL, {
    onRequest: (topic, item) => ({ No: null, Hang: never() })[item] ?? (item === 'No' ? null : item),
  });
  const links = ['Data!a', 'Data!No', 'Vetoed!x', 'Data!Hang', 'Other!b'].map((rest) => `${service}|${rest}`);
  const { code, lines, stderr } = await cli(['request', ...links, `${service}|Data!c`, '--json', '--timeout', '3000']);
  expect([code, lines.map((line) => JSON.parse(line).text)]).toEqual([4, ['a', 'b', 'c']]);
  expect(stderr).toMatch(/"No".*REFUSED.*\n.*Vetoed!x.*CONNECT_FAILED.*\n.*"Hang".*TIMEOUT/);
});

describe('dde watch', () => {
  test('--csv keeps a formula as text and a number as a number, with any delimiter', async () => {
    const values = ['-1.5', '+2', '-1,5', "=cmd|'/c calc'!A1", '-2+3', '@SUM(1)', ' =1', 'a;"b",\nc', 'é\r\n'];
    const { service, link } = await publishing({ ...values, '=item': 1 });
    const links = [...numerals(values.length), '=item'].map(link);
    const shown = ['-1.5', '+2', '-1,5', "'=cmd|'/c calc'!A1", "'-2+3", "'@SUM(1)", "' =1", 'a;"b",\nc', 'é'];
    const rows = [
      ...shown.map((value, at) => [ISO, service, 'Data', String(at), value]),
      [ISO, service, 'Data', "'=item", '1'],
    ];
    for (const [delimiter, ...flags] of [[','], [';', '--delimiter', ';'], ['\t', '--delimiter', 'tab']]) {
      const { stdout } = await cli(['watch', ...links, '--csv', '--count', '10', ...flags]);
      expect(parse(stdout, { delimiter })).toEqual([HEADER, ...rows]);
    }
  });

  test('--output has one header and a mark, survives a kill, and mends a row that was cut', async () => {
    const { server, link } = await publishing({ a: 'é' });
    const output = fileWith(undefined, 'log.csv');
    const args = ['watch', link('a'), '--csv', '--output', output];
    expect(await cli([...args, '--count', '1'])).toMatchObject({ code: 0, stdout: '', stderr: '' });
    const values = () => parse(readFileSync(output), { bom: true }).map((row) => row[4]);
    const killed = startCli(args);
    await expect.poll(values).toHaveLength(3);
    server.set('Data', 'a', 'last');
    await expect.poll(values).toHaveLength(4);
    await killed.kill();
    appendFileSync(output, '2026-01-01T00:00:00.000Z,A,B,C,"cut\r\n');
    expect((await cli([...args, '--count', '1'])).stderr).toContain('not finished');
    expect([readFileSync(output).toString('hex', 0, 4), values()]).toEqual([
      'efbbbf74',
      ['value', 'é', 'é', 'last', 'cut\r\n', 'last'],
    ]);
  });

  test.each([
    ['other,columns\r\n', /does not start with/],
    [utf16('\ufefftime,service,topic,item,value\r\n'), /in UTF-8/],
  ])('--output leaves a file of another kind alone (%#)', async (content, cause) => {
    const output = fileWith(content);
    expect(await cli(['watch', 'A|B!C', '--output', output])).toMatchObject({
      code: 2,
      stderr: expect.stringMatching(cause),
    });
    expect(readFileSync(output)).toEqual(Buffer.from(content));
  });

  test('--keep-going reports each bad link once, and with nothing to follow fails', async () => {
    const { service, link } = await publishing({ a: 1 });
    const absent = [`${service}|Absent!x`, `${service}|Absent!y`];
    const program = startCli(['watch', ...absent, link('a'), '--keep-going']);
    await program.said(/\t1\n[^]*left out/);
    expect(program.stderr.match(/Absent/g)).toHaveLength(1);
    expect((await cli(['watch', ...absent, '--keep-going'])).code).toBe(3);
  });

  test('--reconnect names a value that it cannot read, and goes on', async () => {
    const { server, link } = await publishing({ a: bytes('91e58b00'), b: bytes('91e500') });
    const program = startCli([
      'watch',
      link('a'),
      link('b'),
      '--reconnect',
      '--format',
      'text',
      '--encoding',
      'cp932',
      '--count',
      '2',
    ]);
    await program.said(/大[^]*"a".*ENCODING/);
    server.set('Data', 'a', bytes('3100'));
    expect(await program.done).toMatchObject({ code: 0, lines: [`${link('b')}\t大`, `${link('a')}\t1`] });
  });

  test('says which program has closed, and that --reconnect would wait', async () => {
    const one = await publishing({ a: 1 });
    const two = await publishing({ b: 2 });
    const program = startCli(['watch', one.link('a'), two.link('b')]);
    await expect.poll(() => program.lines).toHaveLength(2);
    await one.server.close();
    await program.said(new RegExp(`${one.service}\\|Data: .*--reconnect`));
    await two.server.close();
    expect((await program.done).code).toBe(0);
  });

  test('--poll and --snapshot request', async () => {
    let count = 0;
    const { service } = await startServer(LOCAL, { onRequest: () => String(count++ >> 1), onStartAdvise: () => true });
    expect((await cli(['watch', `${service}|Data!a`, '--poll', '10', '--count', '3'])).lines).toEqual(['0', '1', '2']);
    expect((await cli(['watch', `${service}|Data!a`, '--snapshot', '--count', '1'])).lines).toHaveLength(1);
  });

  test('--table decodes XlTable, and text where that is refused', async () => {
    const long = 'x'.repeat(300);
    const { link } = await publishing({
      Typed: [
        ['é', 1.5],
        [true, null],
      ],
      Text: [[long, 2]],
    });
    const { lines } = await cli(['watch', link('Typed'), link('Text'), '--table', '--json', '--count', '2']);
    expect(lines.map((line) => JSON.parse(line).table)).toEqual([
      [
        ['é', 1.5],
        [true, null],
      ],
      [[long, '2']],
    ]);
    expect((await cli(['watch', link('Typed'), '--table', '--count', '1'])).lines).toEqual(['é\t1.5', 'TRUE\t']);
  });

  test('--json has the time, and dde serve takes it as it is', async () => {
    const { link } = await publishing({ Price: '1.50', Range: [[1, 'a']] });
    const lines = [(await cli(['watch', link('Price'), '--json', '--count', '1'])).stdout];
    lines.push((await cli(['watch', link('Range'), '--json', '--table', '--count', '1'])).stdout);
    lines.push(
      '{"topic":"Data","item":"Raw","format":"PRIVATE","base64":"AQI="}\n',
      '{"topic":"Data","item":"Id","value":1541815603606036480}\n',
    );
    expect(Math.abs(JSON.parse(lines[0]).time - Date.now())).toBeLessThan(60_000);
    const mirror = uniqueName();
    await startCli(['serve', mirror], { input: lines.join('') }).said(/line 4 is skipped: .*lose digits/);
    const client = owned(await connect({ service: mirror, topic: 'Data' }));
    const read = [
      await client.requestText('Price'),
      await requestTable(client, 'Range'),
      await client.request('Raw', { format: IpcFormat.PRIVATE }),
    ];
    expect(read).toEqual(['1.50', [[1, 'a']], Buffer.of(1, 2)]);
  });
});

describe('dde poke --table', () => {
  const ROWS = [
    ['Café', 2.5, '007'],
    ['a,b;"c"', -1200, null],
  ];

  test.each([
    ['CSV with a mark and blank last lines', '\ufeffCafé,2.5,007\r\n"a,b;""c""",-1200,\r\n,,\r\n\r\n'],
    ['TSV in UTF-16', utf16('\ufeffCafé\t2.5\t007\r\na,b;"c"\t-1200\t\r\n')],
  ])('reads %s', async (_, content, ...flags) => {
    const { link, received } = await publishing();
    expect(await cli(['poke', link('a'), '--table', '--file', fileWith(content), ...flags])).toMatchObject({
      code: 0,
      stderr: '',
    });
    expect(received).toMatchObject([{ format: 'XlTable', table: ROWS }]);
  });

  test('takes standard input for the value -', async () => {
    const { link, received } = await publishing();
    await cli(['poke', link('a'), '--table', '-'], { input: '[Book1]Sheet1\n\n5' });
    expect(received).toMatchObject([{ table: [['[Book1]Sheet1'], [null], [5]] }]);
  });
});

test('dde poke refuses text as XlTable, and takes UTF-16 with no mark by name', async () => {
  const { link, received } = await publishing();
  expect(await cli(['poke', link('a'), '-', '--format', 'XlTable'], { input: 'a,b\n' })).toMatchObject({
    code: 2,
    stderr: expect.stringContaining('--table'),
  });
  await cli(['poke', link('a'), '-', '--input-encoding', 'utf-16le', '--format', 'UTF16TEXT'], {
    input: utf16('にちは'),
  });
  expect(received).toMatchObject([{ text: 'にちは' }]);
});
