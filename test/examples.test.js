import { writeFileSync } from 'node:fs';
import { join, resolve } from 'node:path';
import { connect, parseCommands, serve } from 'dde-bridge';
import { expect, test } from 'vitest';
import { ROOT } from '../scripts/lib/paths.js';
import { agreeing, take } from './support/helpers.js';
import { node, scratch } from './support/processes.js';
import { owned, uniqueName } from './support/transports.js';

const example = (name, ...args) => node([join(ROOT, 'examples', name), ...args]);

/** A server in place of the real program, which keeps what it is sent. */
async function standIn(options) {
  const received = [];
  const keep = agreeing((what) => received.push(what));
  const server = owned(await serve({ service: uniqueName(), onPoke: keep, onExecute: keep, ...options }));
  return { server, received, service: server.address.service };
}

test('conversation', async () => {
  const { code, lines, stderr } = await example('conversation.js').done;
  expect({ code, stderr }).toEqual({ code: 0, stderr: '' });
  expect(lines.slice(-6)).toEqual([
    'server: runs [Tick(3)]',
    ...['1.0842', '1.0843', '1.0844', '1.0845'].map((price) => `client: EURUSD is now ${price}`),
    'client: disconnected',
  ]);
});

test('a range in and out of Excel', async () => {
  const { server, service, received } = await standIn({ topics: ['[Book1]Sheet1'] });
  const rows = [
    ['Item', 'Price'],
    ['Tea', 4],
    ['Café', 2],
  ];
  server.set('[Book1]Sheet1', 'R1C1:R3C2', rows);
  expect(await example('excel-range.js', service).done).toMatchObject({ code: 0, lines: [JSON.stringify(rows)] });
  expect(received).toMatchObject([{ item: 'R1C3:R3C3', table: [[null], [5], [2.5]] }]);
});

test('publishing to Excel', async () => {
  const service = uniqueName();
  await example('publish-to-excel.js', service).said(
    new RegExp(`='${service}'\\|Memory!Free|=${service}\\|Memory!Free`),
  );
  const updates = await owned(await connect({ service, topic: 'Memory' })).subscribe('Free');
  expect((await take(updates, 2)).map(({ text }) => Number(text) > 0)).toEqual([true, true]);
});

test("MetaTrader's quotes, from before it starts", async () => {
  const service = uniqueName();
  const program = example('metatrader-quotes.js', service);
  await program.said(/waiting/);
  const { server } = await standIn({ service, topics: ['BID'] });
  server.set('BID', 'USDCHF', 0.8812);
  await expect.poll(() => program.lines).toEqual(['USDCHF 0.8812']);
});

test('the logger', async () => {
  const { server, service } = await standIn({ topics: ['Line'] });
  server.set('Line', 'Temp', 71.5);
  const file = join(scratch(), 'plant.txt');
  writeFileSync(
    file,
    `\ufeff${service}|Absent!Speed\r\n\r\n=${service}|Line!Temp\r\n`.replace(`=${service}`, `='${service}'`),
  );
  const program = example('logger.js', file);
  await program.said(/71\.5/);
  await program.said(/"Speed"/);
  expect(program.lines.map((line) => JSON.parse(line))).toEqual([
    { time: expect.any(String), link: `${service}|Line!Temp`, value: 71.5 },
  ]);
});

test('driving a PDF viewer', async () => {
  const { service, received } = await standIn({ topics: ['control'] });
  const file = resolve(ROOT, 'a")][Quit("é.pdf');
  expect(await example('pdf-viewer.js', file, '3', service).done).toMatchObject({ code: 0 });
  expect(received.flatMap(({ text }) => parseCommands(text))).toEqual([
    { name: 'Open', args: [file] },
    { name: 'GotoPage', args: [file, '3'] },
  ]);
});

test('a single instance', async () => {
  const service = uniqueName();
  const first = example('single-instance.js', 'one.txt', service);
  await first.said(/opening/);
  expect(await example('single-instance.js', 'två "2".txt', service).done).toMatchObject({ code: 0, stdout: '' });
  await expect.poll(() => first.lines).toEqual(['opening one.txt', 'opening två "2".txt']);
});

test('a wxWidgets program', async () => {
  const { service, received } = await standIn({ useDdeForIpc: false, topics: ['cmdline'] });
  expect(await example('wx-program.js', 'de.po', '12', service).done).toMatchObject({ code: 0 });
  expect(received).toEqual([{ topic: 'cmdline', text: `OpenFile:12:${resolve(ROOT, 'de.po')}` }]);
});
