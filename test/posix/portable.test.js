// The portable build as a user gets it: unzipped, and run through its batch files.

import { createHash } from 'node:crypto';
import { existsSync, mkdirSync, mkdtempSync, readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { connect } from 'dde-bridge';
import { afterAll, afterEach, beforeAll, beforeEach, expect, test, vi } from 'vitest';
import { onPath, run } from '../../scripts/lib/commands.js';
import { patchForWine, PORTABLE } from '../../scripts/lib/nodes.js';
import { ROOT } from '../../scripts/lib/paths.js';
import { hasWine, spawnInWine, startAnotherWine, stopWine, windowsPath, wineEnv } from '../../scripts/lib/wine.js';
import { rowsOf } from '../support/logs.js';
import { describeIf, peerPath } from '../support/peers.js';
import { owned } from '../support/transports.js';

vi.setConfig({ testTimeout: 300_000, hookTimeout: 600_000 });

const PATIENCE = { timeout: 90_000, interval: 100 };
const RUN_KEY = 'HKCU\\Software\\Microsoft\\Windows\\CurrentVersion\\Run';
const { version, dependencies } = JSON.parse(readFileSync(join(ROOT, 'package.json'), 'utf8'));
const nameOf = (processor) => `dde-bridge-${version}-win-${processor}`;
const sha256 = (path) => createHash('sha256').update(readFileSync(path)).digest('hex');

/** The processor that a Windows program or library is for. */
function processorOf(path) {
  const bytes = readFileSync(path);
  return { 0x8664: 'x64', 0x14c: 'x86' }[bytes.readUInt16LE(bytes.readUInt32LE(0x3c) + 4)];
}

describeIf(hasWine() && onPath('unzip'), 'Wine and unzip', 'the portable build', () => {
  let home, folder, wine;

  function unzip(processor, into) {
    mkdirSync(join(home, into), { recursive: true });
    run('unzip', ['-q', join(home, `${nameOf(processor)}.zip`), '-d', join(home, into)]);
    return join(home, into, nameOf(processor));
  }

  function unzipForWine(into) {
    const top = unzip('x64', into);
    patchForWine(join(top, 'node.exe'), join(top, 'node.exe'));
    return top;
  }

  /** Types a line at a prompt in the unzipped folder. */
  function type(line) {
    const batch = `typed-${performance.now()}.cmd`;
    writeFileSync(join(folder, batch), `@${line}\r\n`);
    let output = '';
    const onOutput = (bytes) => {
      output += bytes;
    };
    const { exited } = spawnInWine(['cmd', '/c', batch], { cwd: folder, env: wine, onOutput });
    return {
      done: exited.then((code) => ({ code, output })),
      said: (pattern) => vi.waitFor(() => pattern.exec(output) ?? Promise.reject(new Error(output)), PATIENCE),
    };
  }

  const inWine = (...args) => run('wine', args, { env: wineEnv(wine), stdio: 'ignore' });
  const jobsFolder = () => join(wine.WINEPREFIX, 'drive_c/users', userFolder(), 'AppData/Local/dde-bridge');
  const userFolder = () => readdirSync(join(wine.WINEPREFIX, 'drive_c/users')).find((name) => name !== 'Public');

  async function startPlant() {
    writeFileSync(join(folder, 'values.jsonl'), '{"topic":"Line1","item":"Oven","value":"180 °C"}\n');
    writeFileSync(join(folder, 'links.txt'), 'Plant|Line1!Oven,"Oven"\r\n');
    await type('dde serve Plant values.jsonl').said(/serving/);
  }

  /** How often a log in the unzipped folder has the plant's value. */
  function timesLogged(name) {
    const files = existsSync(join(folder, name)) ? readdirSync(join(folder, name)) : [];
    const rows = files.filter((file) => file.endsWith('.csv')).flatMap((file) => rowsOf(join(folder, name, file)));
    return rows.filter((row) => row.includes('Oven') && row.includes('180 °C')).length;
  }

  beforeAll(() => {
    home = mkdtempSync(join(tmpdir(), 'dde-portable-'));
    run(process.execPath, [join(ROOT, 'scripts/portable.js'), home]);
    folder = unzipForWine('Mes données');
  });
  beforeEach(() => {
    wine = startAnotherWine('portable');
  });
  afterEach(() => {
    stopWine(wine);
    rmSync(jobsFolder(), { recursive: true, force: true });
  });
  afterAll(() => rmSync(home, { recursive: true, force: true }));

  test.each(['x64', 'x86'])(
    'for %s holds an unchanged Node, the native part for it, and every licence',
    (processor) => {
      const top = unzip(processor, 'as it came');
      const files = readdirSync(top, { recursive: true });
      const programs = files.filter((file) => /\.(exe|node|dll)$/.test(file));
      expect(programs.map((file) => processorOf(join(top, file)))).toEqual([processor, processor]);
      expect(sha256(join(top, 'node.exe'))).toBe(PORTABLE[processor].sha256);
      const licences = readFileSync(join(top, 'LICENSES.txt'), 'utf8');
      for (const name of ['Node.js', 'dde-bridge', ...Object.keys(dependencies)])
        expect(licences).toContain(`=\r\n${name} `);
      for (const file of readdirSync(top).filter((name) => /\.(txt|cmd)$/.test(name) && name !== 'LICENSES.txt')) {
        expect(readFileSync(join(top, file), 'latin1'), file).not.toMatch(/[^\r]\n|\{\w+\}|undefined|[\x80-\xff]/);
      }
    },
  );

  test('passes the doctor', async () => {
    const report = new RegExp(`Node v${PORTABLE.x64.version}.*DDE\\n[^]*14 of 14 checks passed`);
    expect(await type('dde doctor').done).toEqual({ code: 0, output: expect.stringMatching(report) });
  });

  test('reads its sample list, and gives the exit code to the prompt', async () => {
    const { code, output } = await type('dde request --links sample-links.txt').done;
    expect([code, output]).toEqual([3, expect.stringContaining('Excel')]);
  });

  test('logs a value, and passes it through a bridge', async () => {
    await startPlant();
    type('dde log --links links.txt --to "my log"');
    await expect.poll(() => timesLogged('my log'), PATIENCE).toBe(1);
    await type('dde token > token.txt').done;
    const bridge = type('dde bridge --listen 127.0.0.1:0 --token-file token.txt --allow "Plant|Line1"');
    const [, address] = await bridge.said(/listening on (\S+)/);
    const token = readFileSync(join(folder, 'token.txt'), 'utf8').trim();
    const plant = owned(await connect({ bridge: address, token, service: 'Plant', topic: 'Line1' }));
    expect(await plant.requestText('Oven')).toBe('180 °C');
  });

  test('autostart logs now, after a crash and at the next logon, until it is removed', async () => {
    await startPlant();
    // The logger is the last Node to start, so its id stays in the file.
    writeFileSync(join(folder, 'pid.cjs'), "require('fs').writeFileSync('pid', String(process.pid))");
    const keeper = type('set NODE_OPTIONS=--require ./pid.cjs\r\n@autostart log --links links.txt --to "kept log"');
    await expect.poll(() => timesLogged('kept log'), PATIENCE).toBe(1);

    // This gives the exit code 1, as Task Manager does. After a Linux signal, or Wine's own taskkill, it is 0.
    await type(`node -e "process.kill(${readFileSync(join(folder, 'pid'), 'utf8')})"`).done;
    await keeper.said(/starts again/);
    await expect.poll(() => timesLogged('kept log'), PATIENCE).toBe(2);

    stopWine(wine);
    inWine('wineboot');
    await startPlant();
    await expect.poll(() => timesLogged('kept log'), PATIENCE).toBe(3);

    expect((await type('autostart list').done).output).toContain('1  dde log --links links.txt --to "kept log" (in ');
    expect((await type(`reg query ${RUN_KEY}`).done).output).toContain('dde-bridge 1');
    expect(await type('autostart remove 1').done).toMatchObject({ code: 0 });
    expect((await type(`reg query ${RUN_KEY}`).done).output).not.toContain('dde-bridge');
    expect((await type('autostart list').done).output).toContain('nothing starts at logon');
  });

  test('a logoff that comes to autostart first is a clean stop of its logger', async () => {
    await startPlant();
    // autostart is the first Node to start.
    writeFileSync(join(folder, 'pids.cjs'), "require('fs').appendFileSync('pids', process.pid + ' ')");
    const keeper = type('set NODE_OPTIONS=--require ./pids.cjs\r\n@autostart log --links links.txt --to "logged off"');
    await expect.poll(() => timesLogged('logged off'), PATIENCE).toBe(1);
    inWine(peerPath('oddities'), 'logoff', readFileSync(join(folder, 'pids'), 'utf8').split(' ')[0]);
    await keeper.done;
    expect(rowsOf(join(folder, 'logged off/events.csv')).at(-1).join()).toContain('stopped by a logoff');
  });

  test('autostart replaces a job whose folder has moved, keeps one that it could not replace, and removes a damaged one', async () => {
    const jobs = join(jobsFolder(), 'autostart');
    const words = ['log', '--links', 'sample-links.txt', '--to', 'moved'];
    const save = (number, job) => writeFileSync(join(jobs, `${number}.json`), JSON.stringify({ version: 1, ...job }));
    mkdirSync(jobs, { recursive: true });
    mkdirSync(join(home, 'old'));
    writeFileSync(join(home, 'old/autostart.cmd'), '');
    const old = windowsPath(join(home, 'old'));
    save(1, { folder: 'C:\\gone', build: 'C:\\gone', words });
    save(2, { folder: old, build: old, words });
    save(3, { folder: old, build: old, words: ['bridge', '--listen', 'localhost:47471', '--allow', 'A'] });
    save(4, { damaged: true });

    await type(`autostart ${words.join(' ')}`).said(/autostart remove 1[^]*starts too.*autostart remove 2/);
    expect((await type('autostart bridge --listen 127.0.0.1:47471').done).output).toContain('the earlier one stays');
    expect((await type(`reg query ${RUN_KEY} /v "dde-bridge 3"`).done).output).toContain(`${old}\\autostart.cmd`);
    expect(await type('autostart remove 4').done).toMatchObject({ code: 0 });
    expect(readdirSync(jobs)).toEqual(['1.json', '2.json', '3.json']);
  });

  test('autostart mends or names what would differ at a logon', async () => {
    // Wine has no streams in files and no shares, so Node is told of both. The drive Z: stands for a share.
    writeFileSync(
      join(folder, 'share.cjs'),
      String.raw`
        const fs = require('fs');
        const { existsSync, rmSync } = fs;
        const local = (path) => path.replace('\\\\server\\share', 'Z:');
        fs.realpathSync.native = (path) => path.replace('Z:', '\\\\server\\share');
        fs.existsSync = (path) => path.endsWith('.cmd:Zone.Identifier') || existsSync(local(path));
        fs.rmSync = (path) => (path.endsWith(':Zone.Identifier') ? console.log('removed', path) : rmSync(path));
        require('module').syncBuiltinESMExports();`,
    );
    const typed = type('set NODE_OPTIONS=--require ./share.cjs\r\n@autostart log --links sample-links.txt --to plant');
    const [output] = await typed.said(/[^]*runs as administrator/);
    expect(output).toMatch(/removed .*autostart\.cmd:Zone\.Identifier[^]*has been unblocked/);
    expect(output).toMatch(/the drive Z:\\ may be gone[^]*is in a network folder[^]*dde-bridge's own folder/);
    const job = JSON.parse(readFileSync(join(jobsFolder(), 'autostart/1.json'), 'utf8'));
    const onShare = windowsPath(folder).replace('Z:', '\\\\server\\share');
    expect([job.folder, job.build]).toEqual([onShare, onShare]);
  });

  test("README.txt's steps keep the list and the log through an update", async () => {
    await startPlant();
    const readme = readFileSync(join(folder, 'README.txt'), 'utf8');
    const step = (start) => readme.match(new RegExp(`^    (${start}.*?)\r$`, 'm'))[1];
    const inPrompt = (build, ...lines) =>
      type(
        [`set "USERPROFILE=${windowsPath(home)}"`, `set "PATH=${windowsPath(build)};%PATH%"`, ...lines].join('\r\n@'),
      );
    const data = join(home, 'dde-data');
    const old = unzipForWine('earlier');
    await inPrompt(old, step('mkdir')).done;
    writeFileSync(join(data, 'links.txt'), 'Plant|Line1!Oven,"Oven"\r\n');
    const first = inPrompt(old, step('cd'), step('autostart log'));
    await expect.poll(() => timesLogged('../../dde-data/plant'), PATIENCE).toBe(1);
    const [said] = await first.said(/[^]*runs as administrator/);
    expect(said).not.toContain('own folder');

    stopWine(wine);
    rmSync(old, { recursive: true });
    await startPlant();
    await inPrompt(unzipForWine('later'), step('cd'), step('autostart log')).said(/starts at each logon/);
    await expect.poll(() => timesLogged('../../dde-data/plant'), PATIENCE).toBe(2);
    expect(readdirSync(join(jobsFolder(), 'autostart'))).toEqual(['1.json']);
  });

  test.each([
    ['log --links missing.txt --to plant', /missing\.txt/],
    ['log --links - --to plant', /no standard input/],
    ['bridge --listen 127.0.0.1:0', /allow/],
    ['log --links links.txt --to "C:\\my logs\\" --every 10s', /leave out the last backslash/],
    ['log --links links.txt --to Q:\\plant', /is not there/],
    ['serve Plant', /takes log, bridge/],
    ['remove 7', /one of the numbers/],
  ])('autostart %s is refused, and leaves nothing for the logon', async (words, cause) => {
    expect(await type(`autostart ${words}`).done).toEqual({ code: 2, output: expect.stringMatching(cause) });
    expect((await type(`reg query ${RUN_KEY}`).done).output).not.toContain('dde-bridge');
  });
});
