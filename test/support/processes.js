import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { mkdtempSync, realpathSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { onTestFinished, vi } from 'vitest';
import { ROOT } from '../../scripts/lib/paths.js';

export const CLI = join(ROOT, 'dist/cli.js');
const PATIENCE = 45_000;

/** Starts a process that ends with the test. */
export function launch(command, args, { env, input, cwd = ROOT } = {}) {
  const child = spawn(command, args, { cwd, env: { ...process.env, ...env } });
  const chunks = { stdout: [], stderr: [] };
  for (const name of ['stdout', 'stderr']) child[name].on('data', (chunk) => chunks[name].push(chunk));
  child.stdin.on('error', () => {});
  if (input !== undefined) child.stdin.end(input);
  const exited = once(child, 'exit');
  const launched = {
    child,
    get bytes() {
      return Buffer.concat(chunks.stdout);
    },
    get stdout() {
      return this.bytes.toString();
    },
    get stderr() {
      return Buffer.concat(chunks.stderr).toString();
    },
    get lines() {
      return this.stdout.split(/\r?\n/).slice(0, -1);
    },
    /** Resolves to how it ended, and all that it printed. */
    done: once(child, 'close').then(([code, signal]) => {
      const { stdout, stderr, lines, bytes } = launched;
      return { code, signal, stdout, stderr, lines, bytes };
    }),
    /** Waits until it has printed something, on either stream. */
    said(pattern) {
      const check = () => {
        const all = launched.stdout + launched.stderr;
        return pattern.exec(all) ?? Promise.reject(new Error(`no ${pattern} in: ${all}`));
      };
      return vi.waitFor(check, { timeout: PATIENCE, interval: 10 });
    },
    async kill(signal = 'SIGKILL') {
      child.kill(signal);
      await exited;
    },
  };
  onTestFinished(() => launched.kill());
  return launched;
}

export const node = (args, options) => launch(process.execPath, args, options);
/** Runs the body of an ES module that has the package as `dde`. */
export const script = (body, options) =>
  node(['--input-type=module', '-e', `import * as dde from 'dde-bridge';\n${body}`], options);
export const startCli = (args, options) => node([CLI, ...args], options);
export const cli = (args, options) => startCli(args, { input: '', ...options }).done;

/** A folder that is removed after the test. */
export function scratch() {
  const folder = realpathSync(mkdtempSync(join(tmpdir(), 'dde-test-')));
  onTestFinished(() => rmSync(folder, { recursive: true, force: true, maxRetries: 5 }));
  return folder;
}
