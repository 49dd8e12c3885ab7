// The insides of WM_DDE messages. Wine gives each receiver its own copy of a message's block.

import koffi from 'koffi';
import { POINTER_SIZE, readHandle, type Handle } from '../win32/binding.js';
import { WM_DDE_EXECUTE, WM_DDE_TERMINATE } from '../win32/constants.js';
import { GlobalLock, GlobalSize, GlobalUnlock, RtlMoveMemory } from '../win32/kernel32.js';
import { UnpackDDElParam } from '../win32/user32.js';

/** DDEDATA and DDEPOKE begin with 16 bits of flags and the format. */
export const HEADER_SIZE = 4;

const low = Buffer.alloc(POINTER_SIZE);
const high = Buffer.alloc(POINTER_SIZE);

export function isPosted(message: number): boolean {
  return message >= WM_DDE_TERMINATE && message <= WM_DDE_EXECUTE;
}

export function unpack(message: number, lParam: Handle): [low: Handle, high: Handle] {
  return UnpackDDElParam(message, lParam, low, high) === 0 ? [0, 0] : [readHandle(low, 0), readHandle(high, 0)];
}

export function readBlock(block: Handle): Buffer {
  const bytes = Buffer.allocUnsafe(GlobalSize(block));
  if (bytes.length > 0) RtlMoveMemory(bytes, GlobalLock(block), bytes.length);
  GlobalUnlock(block);
  return bytes;
}

/** Sets flags in a block's header, and returns the flags that it had. */
export function addFlags(block: Handle, flags: number): number {
  const header = GlobalLock(block) as bigint | null;
  if (header === null) return 0;
  const before = koffi.decode.uint16(header);
  if ((before & flags) !== flags) koffi.encode(header, 'uint16', before | flags);
  GlobalUnlock(block);
  return before;
}
