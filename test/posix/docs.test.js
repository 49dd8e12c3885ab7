// Follows each page of the docs as a reader would, against servers that stand in for the programs that it names.
// "The test of the docs" in docs/development.md says how a page marks its blocks.

import { existsSync, mkdirSync, readFileSync, symlinkSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { serve } from 'dde-bridge';
import { afterEach, expect, test, vi } from 'vitest';
import { ROOT } from '../../scripts/lib/paths.js';
import { agreeing } from '../support/helpers.js';
import { anchorsOf, blocksOf, linksOf, PAGES, readPage } from '../support/pages.js';
import { CLI, launch, node, scratch } from '../support/processes.js';
import { newToken, owned } from '../support/transports.js';

/** The only commands that are not run, each with the reason. Any other command in a page must work here. */
const NOT_RUN = [
  [/^npm (install|pack)\b/, 'It needs the registry. package.test.js packs and installs.'],
  [/^npm (start|test|run)\b/, 'It builds, while other tests use the build. A test below checks that it exists.'],
  [/^scripts\/install-packages\.sh$/, 'It changes the machine.'],
  [/^autostart /, 'It needs Windows. portable.test.js runs it under Wine.'],
  [/^dde\.cmd --% /, 'It needs PowerShell on Windows.'],
];

/** The pages name a bridge on the network. Here it listens on loopback, on a free port. */
const LISTEN_ADDRESS = '0.0.0.0:4747';
const BRIDGE_ADDRESS = 'windows-pc:4747';

const SHELLS = ['sh', 'bat', 'powershell'];
const WAIT = { timeout: 20_000, interval: 20 };

const commandsOf = (page) => blocksOf(page).flatMap(({ language, lines }) => (SHELLS.includes(language) ? lines : []));
const isRun = (command) => !NOT_RUN.some(([pattern]) => pattern.test(command));
const hasSomethingToRun = (page) =>
  commandsOf(page).some(isRun) || blocksOf(page).some(({ language }) => language === 'js');

afterEach(() => vi.unstubAllEnvs());

/** Returns the list of the pokes and commands that they get. */
async function startStandIns() {
  const writes = [];
  const record = agreeing((write) => writes.push(write));
  const start = async (service) => owned(await serve({ service, onPoke: record, onExecute: record }));
  const [excel, metaTrader, plant] = await Promise.all(['Excel', 'MT4', 'RSLinx', 'SUMATRA'].map(start));
  excel.set('[Book1]Sheet1', 'R1C1', 42);
  excel.set('[Book1]Sheet1', 'R1C1:R3C2', [
    [42, 'Tea'],
    [2.5, 'Milk'],
    [7, 'Sugar'],
  ]);
  metaTrader.set('BID', 'EURUSD', 1.0842);
  plant.set('Line1', 'N7:0', 71.5);
  plant.set('Line1', 'N7:1', 62);
  return writes;
}

/** Takes out what differs from one run to the next: times, and the process id in a trace. */
function steady(text) {
  return text
    .replace(/^\uFEFF|\r/g, '')
    .replace(/\d{4}-\d\d-\d\d[ T][\d:.]+Z?/g, 'TIME')
    .replace(/ DDE \d+ /g, ' DDE PID ');
}

/** Matches a text that is exactly these lines. A line of `…` stands for any lines. */
function patternOf(lines) {
  const escape = (line) => line.replace(/[\\^$.*+?()[\]{}|]/g, '\\$&');
  const parts = lines.map((line) => (line === '…' ? '(.*\\n)*' : `${escape(steady(line))}\\n`));
  return new RegExp(`^${parts.join('')}$`);
}

const printedBy = (program) => steady(program.stderr + program.stdout);

/** Someone who has installed the package, and works through a page in an empty folder. */
class Reader {
  #folder = scratch();
  #bridge = BRIDGE_ADDRESS;
  #options;

  constructor() {
    const modules = join(this.#folder, 'node_modules');
    mkdirSync(modules);
    symlinkSync(ROOT, join(modules, 'dde-bridge'));
    writeFileSync(join(modules, 'dde'), `#!/bin/sh\nexec "${process.execPath}" "${CLI}" "$@"\n`, { mode: 0o755 });
    // That zone is an hour ahead of UTC all year, as in the pages.
    const env = { PATH: `${modules}:${process.env.PATH}`, TZ: 'Etc/GMT-1', LC_ALL: 'C' };
    this.#options = { cwd: this.#folder, env };
  }

  save({ name, lines }) {
    writeFileSync(join(this.#folder, name), `${lines.join('\n')}\n`);
  }

  /** Reads a file. A date in its name stands for today. */
  read(name) {
    const today = new Date(Date.now() + 3_600_000).toISOString().slice(0, 10);
    return steady(readFileSync(join(this.#folder, name.replace(/\d{4}-\d\d-\d\d/, today)), 'utf8'));
  }

  /** Returns what the command has printed. `result` is the block in which the page shows what comes of it. */
  async type(command, result) {
    const local = command.replace(LISTEN_ADDRESS, '127.0.0.1:0').replace(BRIDGE_ADDRESS, this.#bridge);
    const program = launch('sh', ['-c', `exec ${local}`], this.#options);
    if (/^dde (serve|bridge) /.test(command)) {
      // A server stays for the rest of the page.
      await vi.waitFor(() => expect(program.stderr, command).toContain('Ctrl-C stops'), WAIT);
      this.#bridge = /listening on (\S+)/.exec(program.stderr)?.[1] ?? this.#bridge;
      return printedBy(program);
    }
    if (/^dde (log|watch) /.test(command)) {
      await vi.waitFor(() => this.#expectValues(command, program, result), WAIT);
      program.child.kill('SIGINT');
    }
    expect(await program.done, `${command}\n${program.stderr}`).toMatchObject({ code: 0 });
    return printedBy(program);
  }

  /** Throws until a command that runs until Ctrl-C has something to show. */
  #expectValues(command, program, result) {
    const why = `${command}\n${program.stderr}`;
    const folder = /--to (\S+)/.exec(command)?.[1];
    const file = /--output (\S+)/.exec(command)?.[1];
    // The last row of a log comes with the Ctrl-C.
    if (result?.role === 'shows') expect(this.read(result.name), why).toMatch(patternOf(result.lines.slice(0, -1)));
    else if (command.includes('--every')) expect(this.read(`${folder}/events.csv`), why).toContain('running');
    else if (folder) expect(this.read(`${folder}/2026-12-21.csv`), why).toContain('71.5');
    else if (file) expect(this.read(file), why).toContain('71.5');
    else expect(program.stdout, why).toContain('\n');
  }

  /** Returns what the snippet has printed. */
  async runSnippet({ lines }, result) {
    const code = lines.join('\n').replace(BRIDGE_ADDRESS, this.#bridge);
    const env = { ...this.#options.env, DDE_BRIDGE_TOKEN: newToken() };
    const program = node(['--input-type=module', '-e', code], { ...this.#options, env });
    if (code.includes('reconnect: true')) {
      // It never ends, so its page has to show what to wait for.
      await vi.waitFor(() => expect(printedBy(program), code).toMatch(patternOf(result.lines)), WAIT);
      await program.kill();
    } else {
      expect(await program.done, code).toMatchObject({ code: 0 });
    }
    const promised = [...code.matchAll(/console\.log\(.*\); \/\/ (.*)/g)].map(([, comment]) => comment);
    expect(program.stderr, code).toBe('');
    expect(program.stdout.replace(/\s+/g, ' '), code).toContain(promised.join(' '));
    return printedBy(program);
  }
}

test.each(PAGES.filter(hasSomethingToRun))('the commands and snippets of %s do what it shows', async (page) => {
  vi.stubEnv('XDG_RUNTIME_DIR', scratch());
  const writes = await startStandIns();
  const reader = new Reader();
  const blocks = blocksOf(page);
  let printed = '';
  for (const [at, block] of blocks.entries()) {
    const result = blocks[at + 1];
    if (block.role === 'file') reader.save(block);
    else if (block.role === 'output') expect(printed).toMatch(patternOf(block.lines));
    else if (block.role === 'shows') expect(reader.read(block.name)).toMatch(patternOf(block.lines));
    else if (block.language === 'js') printed = await reader.runSnippet(block, result);
    else if (SHELLS.includes(block.language)) {
      printed = '';
      for (const command of block.lines.filter(isRun)) printed += await reader.type(command, result);
    }
  }
  // The first steps promise to change nothing in the sheet.
  if (page === 'README.md') expect(writes).toEqual([]);
});

test('every block of the README and the guides is run, compared, or marked as an illustration', () => {
  const isKnown = ({ language, role }) =>
    role ? ['file', 'output', 'shows', 'illustration'].includes(role) : ['js', ...SHELLS].includes(language);
  const pages = PAGES.filter((page) => page === 'README.md' || page.startsWith('docs/guides/'));
  expect(pages.flatMap(blocksOf).filter((block) => !isKnown(block))).toEqual([]);
});

test('every reason not to run a command is needed', () => {
  const commands = PAGES.flatMap(commandsOf);
  expect(NOT_RUN.filter(([pattern]) => !commands.some((command) => pattern.test(command)))).toEqual([]);
});

test('the npm scripts and the packed file that the pages name exist', () => {
  const { name, version, scripts } = JSON.parse(readFileSync(join(ROOT, 'package.json'), 'utf8'));
  const text = PAGES.map(readPage).join('\n');
  const named = [...text.matchAll(/npm (?:run ([\w:]+)|(start|test))/g)].map((match) => match[1] ?? match[2]);
  expect(named.filter((script) => !(script in scripts))).toEqual([]);
  expect([...new Set(text.match(/[\w.-]+\.tgz/g))]).toEqual([`${name}-${version}.tgz`]);
});

test('each command is quoted for its shell', () => {
  // Everything runs in a script of sh here, which would forgive these. A bash prompt acts on a "!" in double quotes.
  const mistakes = { bat: /['$]/, sh: /"[^"]*![^"]*"/ };
  const blocks = PAGES.flatMap(blocksOf);
  expect(blocks.flatMap(({ language, lines }) => lines.filter((line) => mistakes[language]?.test(line)))).toEqual([]);
});

test('every link leads to a file, and to a heading in it', () => {
  function isBroken(page, link) {
    const [path, anchor] = link.split('#');
    const target = path ? join(dirname(page), path) : page;
    if (!existsSync(join(ROOT, target))) return true;
    return anchor !== undefined && !anchorsOf(target).includes(anchor);
  }
  const brokenIn = (page) => linksOf(page).flatMap((link) => (isBroken(page, link) ? `${page}: ${link}` : []));
  expect(PAGES.flatMap(brokenIn)).toEqual([]);
});

test('the README links to every page', () => {
  const linked = ['README.md', ...linksOf('README.md')];
  expect(PAGES.filter((page) => !linked.includes(page))).toEqual([]);
});
