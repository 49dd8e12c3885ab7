import { createHash } from 'node:crypto';
import { IpcError } from '../../common/rules/errors.js';
import { foldCase } from '../../common/rules/names.js';
import { WAIT_ABANDONED, WAIT_OBJECT_0 } from '../win32/constants.js';
import { CloseHandle, CreateMutexW, ReleaseMutex, WaitForSingleObject } from '../win32/kernel32.js';

/**
 * DDE lets any number of servers have one name, and gives a client whichever answers first. A mutex keeps ours to one
 * in each logon session. Windows frees it if the thread dies. Returns how to give it up.
 */
export function claimService(service: string): () => void {
  const mutex = CreateMutexW(
    null,
    0,
    `Local\\dde-bridge-${createHash('sha256').update(foldCase(service)).digest('hex')}`,
  );
  if (mutex === 0 || ![WAIT_OBJECT_0, WAIT_ABANDONED].includes(WaitForSingleObject(mutex, 0))) {
    if (mutex !== 0) CloseHandle(mutex);
    throw new IpcError('ADDRESS_IN_USE', 'another server has that name');
  }
  return () => {
    ReleaseMutex(mutex);
    CloseHandle(mutex);
  };
}
