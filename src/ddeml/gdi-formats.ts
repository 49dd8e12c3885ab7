import { IpcFormat } from '../common/data/format.js';

/** The last three are the private display formats: CF_DSPBITMAP, CF_DSPMETAFILEPICT and CF_DSPENHMETAFILE. */
const HANDLES = new Set<string | number>([
  IpcFormat.BITMAP,
  IpcFormat.METAFILE,
  IpcFormat.PALETTE,
  IpcFormat.ENHMETAFILE,
  0x82,
  0x83,
  0x8e,
]);

/** On DDE these formats carry a GDI handle, not a block of bytes. */
export function holdsHandle(format: string | number): boolean {
  return HANDLES.has(format);
}
