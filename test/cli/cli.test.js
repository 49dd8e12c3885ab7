import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { connect, encodeXlTable, IpcError, IpcFormat, pokeTable, requestTable, serve } from 'dde-bridge';
import { describe, expect, test } from 'vitest';
import { ROOT, WINDOWS } from '../../scripts/lib/paths.js';
import { agreeing, never } from '../support/helpers.js';
import { CLI, cli, node, scratch, startCli } from '../support/processes.js';
import { BACKENDS, NAMED, owned, startServer, TCP, uniqueName } from '../support/transports.js';

/** The platform's own backend, which the command uses by default. */
const [LOCAL] = BACKENDS;
const onTerminal = (...args) => node(['--import', 'data:text/javascript,process.stdout.isTTY=true', CLI, ...args]).done;
const oneLine = (pattern) => expect.stringMatching(new RegExp(`^dde: [^\\n]*${pattern}[^\\n]*\\n$`));

async function publishing(values = {}, service = uniqueName()) {
  const received = [];
  const keep = agreeing((what) => received.push(what));
  const server = owned(await serve({ service, topics: ['Data'], onPoke: keep, onExecute: keep }));
  for (const [item, value] of Object.entries(values)) server.set('Data', item, value);
  return { server, service, received, link: (item) => `${service}|Data!${item}` };
}

describe('dde', () => {
  test('tells its version, and has help with examples', async () => {
    const { version } = JSON.parse(readFileSync(join(ROOT, 'package.json'), 'utf8'));
    expect(await cli(['--version'])).toMatchObject({ code: 0, lines: [version] });
    expect(await cli(['--help'])).toMatchObject({ code: 0, stdout: expect.stringMatching(/Examples:[^]*Exit codes/) });
    expect((await cli(['watch', '--help'])).stdout).toMatch(/--reconnect[^]*Examples:\n {2}dde watch/);
  });

  test.each([
    [['reqest'], 'Did you mean request'],
    [['request'], 'give a link'],
    [['request', 'Excel'], 'malformed at offset 5'],
    [['request', 'A|B'], 'item is missing'],
    [['request', 'A|B!C', '--item', 'D'], 'not both'],
    [['request', 'A|B!C', '--timeout', 'soon'], 'must be a time'],
    [['request', 'A|B!C', '--encoding', 'klingon'], 'not a known encoding'],
    [['request', 'A|B!C', '--dde', '--sockets'], 'cannot be used with'],
    [['poke', 'A|B!C'], 'give a link and the value'],
    [['execute', 'A|B!C', '[Go]'], 'has no item'],
    [['serve', 'A', 'no such file.jsonl'], 'no such file'],
    [['bridge', '--listen', '127.0.0.1:0'], '--allow'],
  ])('%j is a usage error', async (args, cause) => {
    expect(await cli(args)).toMatchObject({ code: 2, stdout: '', stderr: oneLine(cause) });
  });

  test('each failure has its exit code and one line', async () => {
    const handlers = {
      onRequest: (topic, item) => (item === 'Hang' ? never() : null),
      onPoke: () => Promise.reject(new IpcError('BUSY', 'x')),
    };
    const { service } = await startServer(LOCAL, handlers);
    for (const [code, name, ...args] of [
      [3, 'CONNECT_FAILED', 'request', `${service}|Vetoed!a`],
      [4, 'REFUSED', 'request', `${service}|Data!a\nb`],
      [5, 'BUSY', 'poke', `${service}|Data!a`, 'x'],
      [6, 'TIMEOUT', 'request', `${service}|Data!Hang`, '--timeout', '2000'],
      [9, 'ADDRESS_IN_USE', 'serve', service],
      [10, 'UNSUPPORTED', 'request', WINDOWS ? '/a|b!c' : 'a|b!c', WINDOWS ? '--sockets' : '--dde'],
      [11, 'ENCODING', 'poke', `${service}|Data!a`, '円', '--format', 'text', '--encoding', 'cp1252'],
    ]) {
      expect(await cli(args)).toMatchObject({ code, stdout: '', stderr: oneLine(`\\[${name}\\]`) });
    }
  });

  test('list prints what is running, and a failed connect suggests it', async () => {
    const { service } = await publishing();
    expect((await cli(['list'])).lines).toEqual(expect.arrayContaining([`${service}|Data`, `${service}|System`]));
    expect(JSON.parse((await cli(['list', '--service', service, '--topic', 'data', '--json'])).stdout)).toEqual([
      { service, topic: 'Data' },
    ]);
    expect((await cli(['request', `${service}|Dtaa!a`])).stderr).toContain(
      `Running now: ${service}|Data, ${service}|System`,
    );
  });

  test('doctor passes every check', async () => {
    const { code, lines } = await cli(['doctor']);
    expect([code, lines.filter((line) => !line.startsWith('ok '))]).toEqual([
      0,
      [expect.stringMatching(WINDOWS ? /^dde-bridge .* DDE$/ : /^dde-bridge .* sockets$/), '14 of 14 checks passed'],
    ]);
  });
});

describe('dde request', () => {
  test('takes a link, a formula or flags, and prints text, JSON or bytes', async () => {
    const { service, link } = await publishing({ Café: '3 €' });
    for (const [args, stdout] of [
      [[link('Café')], '3 €\n'],
      [[`=${service}|'Data'!'Café'`, '--format', 'CF_UNICODETEXT'], '3 €\n'],
      [['--service', service, '--topic', 'Data', '--item', 'Café', '--raw', '--format', '17'], '3 €\0'],
      [
        [link('Café'), '--json'],
        process.platform === 'win32'
          ? `{"service":"${service}","topic":"Data","item":"Caf\\u00e9","format":"TEXT","text":"3 \\u20ac"}\n`
          : `${JSON.stringify({ service, topic: 'Data', item: 'Café', format: 'TEXT', text: '3 €' })}\n`,
      ],
    ]) {
      expect(await cli(['request', ...args])).toMatchObject({ code: 0, stdout, stderr: '' });
    }
    expect((await cli(['request', link('Café'), '--format', 'XlTable'])).bytes).toEqual(
      encodeXlTable([['3 €']], LOCAL.dde ? {} : { encoding: 'utf8' }),
    );
  });

  test('--table prints columns on a terminal, tabs in a pipe, and JSON', async () => {
    const rows = [
      ['Name', 'Qty'],
      ['Café', 5],
      ['\u001b[2J', 1200],
    ];
    const { link } = await publishing({ Range: rows, Text: 'a\u001b]0;x\u0007\r\nb\rc' });
    expect((await onTerminal('request', link('Range'), '--table')).lines).toEqual([
      'Name       Qty',
      'Café          5',
      '\\u001b[2J  1200',
    ]);
    expect((await cli(['request', link('Range'), '--table'])).stdout).toBe(
      'Name\tQty\r\nCafé\t5\r\n\u001b[2J\t1200\r\n',
    );
    expect(JSON.parse((await cli(['request', link('Range'), '--table', '--json'])).stdout)).toEqual(rows);
    expect((await onTerminal('request', link('Text'))).stdout).toBe('a\\u001b]0;x\\u0007\nb\\rc\n');
  });

  test('--wait takes the first value from a link', async () => {
    const { service } = await startServer(LOCAL, {
      onRequest: () => 'N/A',
      onStartAdvise(topic, item) {
        if (item === 'EURUSD') setTimeout(() => this.advise(item, '1.0842'), 100);
        return true;
      },
    });
    expect(await cli(['request', `${service}|BID!EURUSD`, '--wait'])).toMatchObject({ code: 0, stdout: '1.0842\n' });
    expect(await cli(['request', `${service}|BID!Closed`, '--wait', '--timeout', '2000'])).toMatchObject({ code: 6 });
  });

  test('--sockets and --host reach a port', async () => {
    const { service } = await startServer(TCP, { onRequest: () => 'over TCP' });
    expect(
      (await cli(['request', `${service}|Data!a`, '--sockets', '--host', '127.0.0.1', '--wire', 'framed'])).lines,
    ).toEqual(['over TCP']);
  });
});

test('dde poke and dde execute send an argument, or standard input as it was saved', async () => {
  const { service, link, received } = await publishing();
  for (const [args, input] of [
    [['poke', link('a'), '-5']],
    [['poke', '--service', service, '--topic', 'Data', '--item', 'a', '-'], Buffer.from('\ufeffé\t€\r\n', 'utf16le')],
    [['poke', link('a'), '-', '--input-encoding', 'windows-1252'], Buffer.of(0xe9)],
    [['poke', link('a'), '-', '--format', 'private'], Buffer.of(0xff, 0xfe, 0)],
    [['execute', `${service}|Data`, '[Open("C:\\a b\\é.pdf")]']],
  ]) {
    expect(await cli(args, { input: input ?? '' })).toMatchObject({ code: 0, stdout: '', stderr: '' });
  }
  expect(await cli(['poke', link('a'), '-'], { input: Buffer.of(0xe9) })).toMatchObject({
    code: 11,
    stderr: oneLine('--input-encoding'),
  });
  expect(received).toMatchObject([
    { text: '-5' },
    { text: 'é\t€\r\n' },
    { text: 'é' },
    { format: IpcFormat.PRIVATE, data: Buffer.of(0xff, 0xfe, 0) },
    { text: '[Open("C:\\a b\\é.pdf")]' },
  ]);
});

describe('dde watch', () => {
  test('prints a line for each value until --count, with the link if there are several', async () => {
    const one = await publishing({ a: 'x\ny\r\n' });
    const two = await publishing({ b: 2 });
    expect(await cli(['watch', one.link('a'), '--count', '1'])).toMatchObject({ code: 0, stdout: 'x\\ny\n' });
    const both = await cli(['watch', one.link('a'), two.link('b'), '--count', '2']);
    expect(both.lines.sort()).toEqual([`${one.link('a')}\tx\\ny`, `${two.link('b')}\t2`].sort());
    const json = await cli(['watch', one.link('a'), '--count', '1', '--json']);
    expect(JSON.parse(json.stdout)).toMatchObject({ service: one.service, topic: 'Data', item: 'a', text: 'x\ny\r\n' });
  });

  test.each([
    [[], 0],
    [['--count', '2'], 7],
  ])('with %j, a server that closes is exit code %i', async (flags, code) => {
    const { server, link } = await publishing({ a: 1 });
    const watching = startCli(['watch', link('a'), ...flags]);
    await watching.said(/1/);
    await server.close();
    expect(await watching.done).toMatchObject({ code, lines: ['1'] });
  });

  test('a closed pipe ends it quietly', async () => {
    const { server, link } = await publishing({ a: 1 });
    const watching = startCli(['watch', link('a')]);
    await watching.said(/1/);
    watching.child.stdout.destroy();
    const ticker = setInterval(() => server.set('Data', 'a', 2), 20);
    expect(await watching.done.finally(() => clearInterval(ticker))).toMatchObject({ code: 0, stderr: '' });
  });

  test('--reconnect waits for the program, and tells of each gap', async () => {
    const service = uniqueName();
    const watching = startCli(['watch', `${service}|Data!a`, '--reconnect', '--count', '2']);
    await watching.said(/Waiting/);
    const { server } = await publishing({ a: 'first' }, service);
    await watching.said(/first[^]*connected/);
    await server.close();
    await publishing({ a: 'second' }, service);
    expect(await watching.done).toMatchObject({
      code: 0,
      lines: ['first', 'second'],
      stderr: expect.stringContaining('Reconnecting'),
    });
  });
});

describe('dde serve', () => {
  const LINES = [
    '{"topic":"Live","item":"Café","value":"3 €"}',
    '',
    '  ',
    '{"topic":"Live","item":"Range","value":[[1.5,null]]}',
  ];
  const utf16 = (text) => Buffer.from(text, 'utf16le');

  async function servingFile(content, ...flags) {
    const service = uniqueName();
    const file = join(scratch(), 'my values.jsonl');
    writeFileSync(file, content);
    const program = startCli(['serve', service, file, ...flags]);
    await program.said(/serving/);
    return { program, client: owned(await connect({ service, topic: 'Live' })) };
  }

  test.each([
    ['UTF-8 with a mark and CRLF', Buffer.from(`\ufeff${LINES.join('\r\n')}\r\n`)],
    ['CR, and Ctrl-Z at the end', Buffer.from(`${LINES.join('\r')}\x1a`)],
    ["PowerShell's UTF-16", utf16(`\ufeff${LINES.join('\r\n')}\r\n`)],
    ['UTF-16 with no mark', utf16(LINES.join('\n'))],
    ['big-endian UTF-16', utf16(`\ufeff${LINES.join('\r\n')}`).swap16()],
    ['a named code page', Buffer.from(LINES.join('\r\n').replace('€', '\x80'), 'latin1'), '--input-encoding', 'cp1252'],
  ])('reads %s', async (_, content, ...flags) => {
    const { client, program } = await servingFile(content, ...flags);
    expect([await client.requestText('Café'), await requestTable(client, 'Range')]).toEqual(['3 €', [[1.5, null]]]);
    expect(program.stderr).toEqual(oneLine('serving'));
  });

  test('a bad line gets a message with its number, and the rest go on', async () => {
    const bad = [
      ['{"topic":', 'not JSON'],
      ['null', 'no "topic"'],
      ['{"topic":"Live","item":"a"}', 'no "value"'],
      ['{"topic":"Live","item":5,"value":1}', 'item must be a string'],
      ['{"topic":"Live","item":"a","value":{"x":1}}', 'no cell value'],
      ['{"topic":"Live","item":"a","value":12345678901234567891}', 'lose digits'],
      ['{"topic":"Live","item":"a","value":"\xe9"}', 'not utf-8'],
    ];
    const good = '{"topic":"Live","item":"a","value":"\\"12345678901234567891"}';
    const { client, program } = await servingFile(
      Buffer.from(['', ...bad.map(([line]) => line), good].join('\r\n'), 'latin1'),
    );
    expect(await client.requestText('a')).toBe('"12345678901234567891');
    expect(program.stderr.split('\n').slice(0, -2)).toEqual(
      bad.map(([, cause], at) => expect.stringMatching(`line ${at + 2} .*${cause}`)),
    );
  });

  test('follows standard input, serves on after its end, and prints pokes and executes', async () => {
    const service = uniqueName();
    const program = startCli(['serve', service]);
    await program.said(/serving/);
    const client = owned(await connect({ service, topic: 'Live' }));
    const updates = await client.subscribe('Café');
    program.child.stdin.end(`${LINES[0]}\n`);
    expect((await updates.next()).value.text).toBe('3 €');
    await pokeTable(client, 'R1C1', [['é', 2]]);
    await client.execute('[Go]');
    await expect
      .poll(() => program.lines.map((line) => JSON.parse(line)))
      .toMatchObject([
        { type: 'poke', topic: 'Live', item: 'R1C1', format: 'XlTable', table: [['é', 2]] },
        { type: 'execute', topic: 'Live', text: '[Go]' },
      ]);
    // Windows cannot send another process a Ctrl-C.
    if (WINDOWS) return;
    await program.kill('SIGINT');
    await client.closed;
    expect([(await program.done).code, client.failure]).toEqual([0, undefined]);
  });
});

test('dde token and dde bridge: the token comes from a file as Windows saves it, or from the environment', async () => {
  const token = (await cli(['token'])).stdout;
  const another = (await cli(['token'])).stdout;
  expect([token, token === another]).toEqual([expect.stringMatching(/^[0-9a-f]{64}\n$/), false]);
  const file = join(scratch(), 'token.txt');
  writeFileSync(file, `\ufeff${token.trim()}\r\n`, 'utf16le');
  const { service } = await startServer(NAMED, { onRequest: () => 'far away' });
  const bridge = startCli(['bridge', '--sockets', '--listen', '127.0.0.1:0', '--allow', service, '--token-file', file]);
  const [, address] = await bridge.said(/listening on (\S+) with TLS/);
  const through = (args, DDE_BRIDGE_TOKEN) => cli([...args, '--bridge', address], { env: { DDE_BRIDGE_TOKEN } });
  const outcomes = [
    await through(['request', `${service}|Data!a`], token),
    await through(['list'], token),
    await through(['poke', `${service}|Data!a`, 'x'], token),
    await through(['request', `${service}|Data!a`], another),
    await through(['list', `--token=${token.trim()}`]),
    await through(['list', '--token-file', token.trim()]),
  ];
  expect(outcomes).toMatchObject([
    { lines: ['far away'] },
    { lines: [service] },
    { code: 8 },
    { code: 8 },
    { code: 2 },
    { code: 2 },
  ]);
  expect(outcomes.map(({ stderr }) => stderr).join() + bridge.stderr).not.toContain(token.trim());
});
