// The insides of WM_DDE messages. Wine gives each receiver its own copy of a message's block.

import koffi from 'koffi';
import { POINTER_SIZE, readHandle, type Handle } from '../win32/binding.js';
import { WM_DDE_ACK, WM_DDE_EXECUTE, WM_DDE_TERMINATE } from '../win32/constants.js';
import { GlobalLock, GlobalSize, GlobalUnlock, RtlMoveMemory } from '../win32/kernel32.js';
import { PackDDElParam, PostMessageW, UnpackDDElParam } from '../win32/user32.js';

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

/** Changes the flags or the format in a block's header, and returns what was there. */
export function editHeader(block: Handle, field: 'flags' | 'format', edit: (value: number) => number): number {
  const header = GlobalLock(block) as bigint | null;
  if (header === null) return 0;
  const word = field === 'flags' ? header : header + 2n;
  const before = koffi.decode.uint16(word);
  if (edit(before) !== before) koffi.encode(word, 'uint16', edit(before));
  GlobalUnlock(block);
  return before;
}

export function postAck(from: Handle, to: Handle, status: number, atom: number): void {
  PostMessageW(to, WM_DDE_ACK, from, PackDDElParam(WM_DDE_ACK, status, atom));
}
