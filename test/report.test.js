import { expect, test, vi } from 'vitest';
import { report, summaryOf } from '../scripts/lib/report.js';

const OUTPUT =
  ' ✓ a test\r\nSKIPPED wx: it needs wx\r\nFOUND ON WINDOWS: a quirk\r\n      Tests  3 passed | 1 skipped (4)\r\n';
const job = { title: 'Wine, links', output: OUTPUT, seconds: 7 };

test('a job that passes has one line, and what it skipped or found', () => {
  expect(summaryOf({ ...job, code: 0 }).split('\n')).toEqual([
    'ok     Wine, links: 3 passed | 1 skipped, in 7 s',
    'SKIPPED wx: it needs wx',
    'FOUND ON WINDOWS: a quirk',
  ]);
});

test('a job that fails shows all that it printed', () => {
  expect(summaryOf({ ...job, code: 1 })).toContain(`${OUTPUT}\nFAILED Wine, links`);
});

test('a live job shows its output before it has ended', () => {
  const write = vi.spyOn(process.stdout, 'write').mockReturnValue(true);
  const hang = (onOutput) => new Promise(() => onOutput('so far'));
  void report('Native', hang, true);
  expect(write.mock.calls).toEqual([['so far']]);
});
