// Wine guesses whether a command is ANSI or UTF-16 ("wide"), and takes it for wide only if no character is above
// U+00FF.

import { asBuffer } from '../../common/data/bytes.js';
import { codePageName, encodeString } from '../../common/data/code-pages.js';
import { accountOf, IpcError } from '../../common/rules/errors.js';
import type { Handle } from '../win32/binding.js';
import { GetACP } from '../win32/kernel32.js';
import { IsWindowUnicode } from '../win32/user32.js';
import { isUnrepaired } from './partners.js';
import { readBlock } from './raw-messages.js';

/** The bytes to give Wine so that a server gets this UTF-16 command whole. */
export function commandFor(server: Handle, wide: Uint8Array): Uint8Array {
  if (IsWindowUnicode(server) === 0) return wide;
  const text = asBuffer(wide).toString('utf16le');
  if (!/[\u0100-\uffff]/.test(text) || !isUnrepaired(server)) return wide;
  try {
    // An odd size is sure to be taken as ANSI.
    const narrow = encodeString(text, codePageName(GetACP()));
    return narrow.length % 2 === 1 ? narrow : Buffer.concat([narrow, Buffer.alloc(1)]);
  } catch (error) {
    throw new IpcError(
      'ENCODING',
      `${accountOf(error).fault}, and under Wine a command to a DDEML server must fit the code page`,
    );
  }
}

/** The command in a WM_DDE_EXECUTE, if it is UTF-16: both windows are Unicode, and it ends as wide text does. */
export function wideCommand(client: Handle, block: Handle): Buffer | undefined {
  if (IsWindowUnicode(client) === 0) return undefined;
  const bytes = readBlock(block);
  return bytes.length >= 2 && bytes.length % 2 === 0 && bytes.readUInt16LE(bytes.length - 2) === 0 ? bytes : undefined;
}
