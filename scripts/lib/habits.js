// Builds the DDE thread on top of test/habits, a model of Windows. Nothing of it goes into dist/.

import { join } from 'node:path';
import { bundleThread } from '../build/bundle.js';
import { ROOT } from './paths.js';

const HABITS = join(ROOT, 'test/habits');
const inDdeml = (file) => join(ROOT, 'src/ddeml', file);

/** What the model has in place of a module, and if only for one importer, which. */
const REPLACED = new Map([
  [inDdeml('win32/user32.ts'), { model: 'user32.js' }],
  [inDdeml('wine/leaked-blocks.ts'), { model: 'no-leak-repair.js' }],
  [inDdeml('thread/instance.ts'), { model: 'instance.js', onlyFor: inDdeml('thread/main.ts') }],
]);

/** Replaces the thread in a copy of dist/. */
export async function buildHabitsThread(dist) {
  const used = new Set();
  async function resolveId(id, importer) {
    if (!importer || importer.startsWith(HABITS)) return null;
    const real = await this.resolve(id, importer);
    const { model, onlyFor = importer } = REPLACED.get(real?.id) ?? {};
    if (!model || importer !== onlyFor) return null;
    used.add(model);
    return join(HABITS, model);
  }
  await bundleThread(dist, { input: join(HABITS, 'thread.js'), plugins: [{ name: 'habits', resolveId }] });
  if (used.size < REPLACED.size) throw new Error('a module that the model replaces has moved');
}
