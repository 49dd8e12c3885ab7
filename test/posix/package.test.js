// The package as users get it: installed outside the checkout, from a tarball and from git.

import { cpSync, existsSync, mkdirSync, mkdtempSync, readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { dirname, join } from 'node:path';
import { afterAll, beforeAll, describe, expect, test, vi } from 'vitest';
import { npm, onPath, run } from '../../scripts/lib/commands.js';
import { BETWEEN, linuxNode, NEWEST, OLDEST } from '../../scripts/lib/nodes.js';
import { ROOT } from '../../scripts/lib/paths.js';
import { hasWine, spawnWindowsNode } from '../../scripts/lib/wine.js';
import { describeIf } from '../support/peers.js';
import { launch, node } from '../support/processes.js';

vi.setConfig({ testTimeout: 600_000, hookTimeout: 600_000 });

const SOURCES = [
  'package.json',
  'package-lock.json',
  '.gitignore',
  'tsconfig.json',
  'README.md',
  'CONTRIBUTING.md',
  'LICENSE',
  'docs',
  'examples',
  'scripts',
  'src',
];
const NODES = [OLDEST, ...BETWEEN, NEWEST];
/** These versions of Node print a warning of their own when `require` loads any ES module. */
const WARN_OF_REQUIRE = ['22.12.0', '23.4.0'];
const CONVERSATION = `
  const service = 'Installed' + process.pid;
  serve({ service }).then(async (server) => {
    server.set('Data', 'Price', '3 €');
    const client = await connect({ service, topic: 'Data' });
    console.log(client.encoding, await client.requestText('Price'));
    await server.close();
  });`;
const PROGRAMS = {
  'esm.mjs': `import { connect, serve } from 'dde-bridge';${CONVERSATION}`,
  'commonjs.cjs': `const { connect, serve } = require('dde-bridge');${CONVERSATION}`,
};
const tool = (name, ...args) => launch(join(ROOT, 'node_modules/.bin', name), args).done;

let home, copy, tarball;

/** A new project with the package installed. No compiler can be found. */
function install(name, ...args) {
  const project = join(home, name);
  mkdirSync(project);
  for (const [file, text] of Object.entries({ ...PROGRAMS, 'package.json': '{}' }))
    writeFileSync(join(project, file), text);
  npm(['install', '--prefer-offline', ...args], { cwd: project, env: { CC: 'false', CXX: 'false' } });
  return project;
}

async function expectWorking(cwd) {
  for (const program of Object.keys(PROGRAMS)) {
    expect(await node([program], { cwd }).done).toMatchObject({ code: 0, lines: ['utf-8 3 €'] });
  }
  const { code, lines } = await launch(join(cwd, 'node_modules/.bin/dde'), ['doctor'], { cwd }).done;
  expect([code, lines.at(-1)]).toEqual([0, '14 of 14 checks passed']);
}

beforeAll(() => {
  home = mkdtempSync(join(tmpdir(), 'dde-package-'));
  // Packing builds, and the other tests are using the checkout's own build.
  copy = join(home, 'source');
  for (const name of SOURCES) cpSync(join(ROOT, name), join(copy, name), { recursive: true });
  npm(['ci', '--prefer-offline', '--ignore-scripts', '--include=dev'], { cwd: copy });
  tarball = join(home, npm(['pack', '--silent', '--pack-destination', home], { cwd: copy }).trim());
});

afterAll(() => rmSync(home, { recursive: true, force: true }));

describe('the packed package', () => {
  test('works from ESM, from CommonJS and through the command, and holds only what users need', async () => {
    const project = install('from tarball', tarball);
    await expectWorking(project);
    const files = readdirSync(join(project, 'node_modules/dde-bridge'), { recursive: true });
    const pages = files
      .filter((file) => file.endsWith('.md'))
      .map((file) => join(project, 'node_modules/dde-bridge', file));
    const links = pages.flatMap((page) =>
      [...readFileSync(page, 'utf8').matchAll(/\]\(([\w./-]+)[#)]/g)].map(([, path]) => join(dirname(page), path)),
    );
    expect([links.length > 13, links.filter((link) => !existsSync(link))]).toEqual([true, []]);
    expect(
      files.filter((file) => !/^(dist(\/chunks|\/command)?(\/[\w-]+\.c?js(\.map)?)?$|docs|examples)/.test(file)).sort(),
    ).toEqual(['CONTRIBUTING.md', 'LICENSE', 'README.md', 'dist/index.d.ts', 'dist/node-red.html', 'package.json']);
  });

  test('has source maps that hold the source, and lead a stack trace to it', async () => {
    const cwd = install('mapped', tarball);
    const chunks = join(cwd, 'node_modules/dde-bridge/dist/chunks');
    for (const name of ['core.js', 'command.js', 'dde-thread.cjs']) {
      const { sources, sourcesContent } = JSON.parse(readFileSync(join(chunks, `${name}.map`), 'utf8'));
      const written = sources.map((source) => readFileSync(join(copy, 'dist/chunks', source), 'utf8'));
      expect(sourcesContent).toEqual(written);
    }
    const { stderr } = await node(['--enable-source-maps', '-e', "require('dde-bridge').parseLink('')"], { cwd }).done;
    expect(stderr).toMatch(/dde-bridge\/src\/formats\/links\.ts:\d+/);
  });

  test('keeps the names of its classes and functions, and the command where release 7e2922e had it', async () => {
    const cwd = install('named', tarball);
    const renamed = `Object.entries(require('dde-bridge')).filter(([key, { name = key }]) => name !== key).join()`;
    expect(await node(['-p', renamed], { cwd }).done).toMatchObject({ code: 0, stdout: '\n' });
    const { version } = JSON.parse(readFileSync(join(ROOT, 'package.json'), 'utf8'));
    const command = launch(join(cwd, 'node_modules/dde-bridge/dist/command/cli.js'), ['--version']);
    expect(await command.done).toMatchObject({ code: 0, lines: [version] });
  });

  test('passes publint and arethetypeswrong', async () => {
    expect(await tool('publint', 'run', tarball, '--strict')).toMatchObject({ code: 0 });
    // That rule is for a Node that cannot require() an ES module, which `engines` rules out.
    expect(await tool('attw', tarball, '--ignore-rules', 'cjs-resolves-to-esm')).toMatchObject({ code: 0 });
  });

  test('in a bundle, says to leave it external, and works if it is', async () => {
    const cwd = install('bundled', tarball, 'esbuild');
    writeFileSync(
      join(cwd, 'app.cjs'),
      "console.log(require('dde-bridge').encodeXlTable([['Я']], { encoding: 'windows-1251' }).at(-1))",
    );
    const bundled = (...flags) => {
      run(
        join(cwd, 'node_modules/.bin/esbuild'),
        ['app.cjs', '--bundle', '--platform=node', '--outfile=out.cjs', '--external:koffi', ...flags],
        { cwd },
      );
      return node(['out.cjs'], { cwd }).done;
    };
    expect((await bundled()).stderr).toContain('leave dde-bridge external');
    expect(await bundled('--external:dde-bridge')).toMatchObject({ code: 0, lines: ['223'] });
  });

  test.each(['5.2', '5.5', '6'])('has types that the examples check against, in TypeScript %s', async (version) => {
    const project = install(`typed ${version}`, tarball, '@types/node@20', `typescript@${version}`);
    cpSync(join(ROOT, 'examples'), join(project, 'examples'), { recursive: true });
    writeFileSync(join(project, 'package.json'), '{ "type": "module" }');
    writeFileSync(
      join(project, 'tsconfig.json'),
      JSON.stringify({ compilerOptions: { strict: true, module: 'nodenext' } }),
    );
    cpSync(join(ROOT, 'test/fixtures/typed.ts'), join(project, 'examples/typed.ts'));
    expect(await launch(join(project, 'node_modules/.bin/tsc'), ['-p', join(project, 'examples')]).done).toMatchObject({
      code: 0,
      stdout: '',
    });
  });
});

describeIf(process.platform === 'linux', 'Linux', 'the packed package on Linux', () => {
  test.each(NODES)('passes the doctor in Node %s', async (version) => {
    const cwd = install(`linux ${version}`, tarball);
    const doctor = launch(linuxNode(version), ['node_modules/dde-bridge/dist/cli.js', 'doctor'], { cwd });
    const report = new RegExp(`Node v${version}[^]*14 of 14 checks passed`);
    expect(await doctor.done).toMatchObject({ code: 0, stdout: expect.stringMatching(report), stderr: '' });
  });
});

describeIf(onPath('git'), 'git', 'the package from a git URL', () => {
  test('builds itself, and works', async () => {
    const git = (...args) =>
      run('git', ['-c', 'user.name=test', '-c', 'user.email=test@localhost', ...args], { cwd: copy });
    git('init', '-q');
    git('add', '-A');
    git('commit', '-qm', 'Snapshot');
    await expectWorking(install('from-git', `git+file://${copy}`));
  });
});

describeIf(hasWine(), 'Wine', 'the packed package on Windows', () => {
  test.each(NODES)('works over DDE in Node %s', async (version) => {
    const cwd = install(`windows ${version}`, tarball, '--os=win32', '--cpu=x64', '--ignore-scripts');
    async function output(...args) {
      const chunks = [];
      const code = await spawnWindowsNode(args, { version, cwd, onOutput: (bytes) => chunks.push(bytes) }).exited;
      return [code, Buffer.concat(chunks).toString()];
    }
    expect(await output('esm.mjs')).toEqual([0, 'windows-1252 3 €\n']);
    const warning = WARN_OF_REQUIRE.includes(version)
      ? '\\(node:\\d+\\) ExperimentalWarning: .*require\\(\\)\\.\\n.*\\n.*\\n'
      : '';
    expect(await output('commonjs.cjs')).toEqual([0, expect.stringMatching(`^${warning}windows-1252 3 €\\n$`)]);
    const report = new RegExp(`Node v${version}.*DDE\\n[^]*14 of 14 checks passed`);
    expect(await output('node_modules/dde-bridge/dist/cli.js', 'doctor')).toEqual([0, expect.stringMatching(report)]);
    // As in a bundle, the thread's file is not where the package looks for it.
    rmSync(join(cwd, 'node_modules/dde-bridge/dist/chunks/dde-thread.cjs'));
    expect(await output('esm.mjs')).toEqual([1, expect.stringContaining('leave dde-bridge external')]);
  });
});
