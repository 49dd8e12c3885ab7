import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import koffi from 'koffi';
import { expect, onTestFinished, test } from 'vitest';
import { cli, scratch } from '../support/processes.js';

test('a log that is open as Excel opens it, for itself alone to write, is a clear error', async () => {
  const kernel32 = koffi.load('kernel32.dll');
  const CreateFileW = kernel32.func(
    'intptr_t __stdcall CreateFileW(str16, uint32, uint32, void *, uint32, uint32, intptr_t)',
  );
  const READ_AND_WRITE = 0xc0000000;
  const SHARE_READ = 1;
  const OPEN_EXISTING = 3;
  const output = join(scratch(), 'log.csv');
  writeFileSync(output, 'time,service,topic,item,value\r\n');
  const handle = CreateFileW(output, READ_AND_WRITE, SHARE_READ, null, OPEN_EXISTING, 0, 0);
  onTestFinished(() => void kernel32.func('int __stdcall CloseHandle(intptr_t)')(handle));
  expect(await cli(['watch', 'A|B!C', '--output', output])).toMatchObject({
    code: 1,
    stderr: expect.stringMatching(/locked.*Excel/),
  });
  expect(readFileSync(output, 'utf8')).toBe('time,service,topic,item,value\r\n');
});
