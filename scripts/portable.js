// npm run portable [-- FOLDER]: makes a zip for each kind of Windows, which runs with no Node, npm or network.

import { createHash } from 'node:crypto';
import { cpSync, mkdirSync, mkdtempSync, readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join, relative, resolve, sep } from 'node:path';
import { zipSync } from 'fflate';
import { npm } from './lib/commands.js';
import { licencesOf } from './lib/licences.js';
import { nodeFolder, PORTABLE, windowsNode } from './lib/nodes.js';
import { ROOT } from './lib/paths.js';

const PROCESSORS = {
  x64: { npmName: 'x64', windows: '64-bit Windows' },
  x86: { npmName: 'ia32', windows: '32-bit Windows' },
};
const manifest = JSON.parse(readFileSync(join(ROOT, 'package.json'), 'utf8'));

/** The package as npm would install it, with the dependencies that the lock file names. */
function addPackages(folder, processor) {
  const manifests = ['package.json', 'package-lock.json'];
  for (const name of manifests) cpSync(join(ROOT, name), join(folder, name));
  const only = ['--omit=dev', '--omit=peer', '--os=win32', `--cpu=${PROCESSORS[processor].npmName}`];
  npm(['ci', ...only, '--ignore-scripts', '--no-bin-links', '--prefer-offline'], { cwd: folder });
  for (const name of [...manifests, 'node_modules/.package-lock.json']) rmSync(join(folder, name));
  for (const name of [...manifest.files, 'package.json', 'README.md', 'LICENSE']) {
    const copy = join(folder, 'node_modules', manifest.name, name.replace('!', ''));
    if (name.startsWith('!')) rmSync(copy);
    else cpSync(join(ROOT, name), copy, { recursive: true });
  }
}

function addNode(folder, processor) {
  const { version, sha256 } = PORTABLE[processor];
  const exe = windowsNode(version, processor);
  const found = createHash('sha256').update(readFileSync(exe)).digest('hex');
  if (found !== sha256) throw new Error(`${exe} has the SHA-256 ${found}, and not the pinned ${sha256}`);
  cpSync(exe, join(folder, 'node.exe'));
}

/** With CRLF, which cmd.exe needs and an old Notepad too. */
function addTexts(folder, processor) {
  const node = PORTABLE[processor].version;
  const blanks = { version: manifest.version, windows: PROCESSORS[processor].windows, node };
  const write = (name, text) => writeFileSync(join(folder, name), text.replace(/\r?\n/g, '\r\n'));
  for (const name of readdirSync(join(ROOT, 'portable'))) {
    const template = readFileSync(join(ROOT, 'portable', name), 'utf8');
    write(
      name,
      template.replace(/\{(\w+)\}/g, (_, blank) => blanks[blank]),
    );
  }
  // The packages of Windows Node hold no licence.
  const nodeLicence = readFileSync(join(nodeFolder('linux-x64', node), 'LICENSE'), 'utf8');
  write('LICENSES.txt', licencesOf(folder, { [`Node.js ${node}`]: nodeLicence }));
}

function zip(folder, name) {
  const entries = {};
  for (const entry of readdirSync(folder, { recursive: true, withFileTypes: true })) {
    const path = join(entry.parentPath, entry.name);
    if (entry.isFile()) entries[`${name}/${relative(folder, path).replaceAll(sep, '/')}`] = readFileSync(path);
  }
  return zipSync(entries);
}

const output = resolve(process.argv[2] ?? join(ROOT, 'release'));
mkdirSync(output, { recursive: true });
for (const processor of Object.keys(PROCESSORS)) {
  const name = `${manifest.name}-${manifest.version}-win-${processor}`;
  const folder = mkdtempSync(join(tmpdir(), `${name}-`));
  try {
    addPackages(folder, processor);
    addNode(folder, processor);
    addTexts(folder, processor);
    writeFileSync(join(output, `${name}.zip`), zip(folder, name));
    console.log(join(output, `${name}.zip`));
  } finally {
    rmSync(folder, { recursive: true, force: true });
  }
}
