// The insides of WM_DDE messages. Wine gives each receiver its own copy of a message's block.

import koffi from 'koffi';
import { EMPTY } from '../../common/data/bytes.js';
import { IpcError } from '../../common/rules/errors.js';
import type { Windows } from '../thread/instance.js';
import { POINTER_SIZE, readHandle, type Handle } from '../win32/binding.js';
import { GMEM_MOVEABLE, WM_DDE_ACK, WM_DDE_DATA, WM_DDE_EXECUTE, WM_DDE_TERMINATE } from '../win32/constants.js';
import { GlobalAlloc, GlobalFree, GlobalLock, GlobalSize, GlobalUnlock, RtlMoveMemory } from '../win32/kernel32.js';
import { PackDDElParam, PostMessageW, UnpackDDElParam } from '../win32/user32.js';

/** DDEDATA and DDEPOKE begin with 16 bits of flags and the format. */
export const HEADER_SIZE = 4;

const low = Buffer.alloc(POINTER_SIZE);
const high = Buffer.alloc(POINTER_SIZE);

/** Whether a message belongs to an open DDE conversation. Those are all posted, and WM_DDE_INITIATE is sent. */
export function isPosted(message: number): boolean {
  return message >= WM_DDE_TERMINATE && message <= WM_DDE_EXECUTE;
}

export function unpack(message: number, lParam: Handle): [low: Handle, high: Handle] {
  return UnpackDDElParam(message, lParam, low, high) === 0 ? [0, 0] : [readHandle(low, 0), readHandle(high, 0)];
}

/** Copies a block. A view would be an external buffer, and Node 26 may abort if such a buffer outlives its thread. */
export function readBlock(block: Handle): Buffer {
  const memory = GlobalLock(block);
  if (memory === null) return EMPTY;
  const bytes = Buffer.allocUnsafe(GlobalSize(block));
  RtlMoveMemory(bytes, memory, bytes.length);
  GlobalUnlock(block);
  return bytes;
}

export function postData(windows: Windows, atom: number, flags: number, format: number, data: Uint8Array): void {
  const header = new Uint8Array(Uint16Array.of(flags, format).buffer);
  const bytes = Buffer.concat([header, data]);
  const block = GlobalAlloc(GMEM_MOVEABLE, bytes.length);
  const memory = GlobalLock(block);
  if (memory === null) throw new IpcError('OVERFLOW', 'Wine has run out of global memory');
  RtlMoveMemory(memory, bytes, bytes.length);
  GlobalUnlock(block);
  PostMessageW(windows.partner, WM_DDE_DATA, windows.own, PackDDElParam(WM_DDE_DATA, block, atom));
  GlobalFree(block);
}

export interface Header {
  readonly flags: number;
  readonly format: number;
}

/** Changes a block's header, and returns what was there. */
export function editHeader(block: Handle, edit: (header: Header) => Header): Header {
  const memory = GlobalLock(block);
  if (memory === null) return { flags: 0, format: 0 };
  const words = koffi.decode.uint32(memory);
  const before = { flags: words & 0xffff, format: words >>> 16 };
  const { flags, format } = edit(before);
  if (flags !== before.flags || format !== before.format)
    RtlMoveMemory(memory, Uint16Array.of(flags, format), HEADER_SIZE);
  GlobalUnlock(block);
  return before;
}

export function postAck({ own, partner }: Windows, status: number, atom: number): void {
  PostMessageW(partner, WM_DDE_ACK, own, PackDDElParam(WM_DDE_ACK, status, atom));
}
