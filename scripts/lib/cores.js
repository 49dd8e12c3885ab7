// Pins processes to cores. Where the scheduler is free to place them, rates swing severalfold, and Wine is far slower.

import { readFileSync } from 'node:fs';
import { onPath, run } from './commands.js';

function allowedCores() {
  if (process.platform !== 'linux' || !onPath('taskset')) return [];
  const [, list] = /^Cpus_allowed_list:\s*(\S+)/m.exec(readFileSync('/proc/self/status', 'utf8'));
  return list.split(',').flatMap((range) => {
    const [first, last = first] = range.split('-').map(Number);
    return Array.from({ length: last - first + 1 }, (_, at) => first + at);
  });
}

/** The cores that this process was given. None, where nothing can be pinned. */
export const CORES = allowedCores();

/** Keeps a process, and whatever it starts from now on, to these cores. */
export function pin(cores, pid = process.pid) {
  if (cores.length > 0) run('taskset', ['--all-tasks', '--cpu-list', '--pid', cores.join(), String(pid)]);
}
