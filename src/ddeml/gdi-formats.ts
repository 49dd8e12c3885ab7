import { IpcFormat } from '../common/data/format.js';

/** On DDE these formats carry a GDI handle, not a block of bytes. */
export function holdsHandle(format: string | number): boolean {
  return (
    format === IpcFormat.BITMAP ||
    format === IpcFormat.METAFILE ||
    format === IpcFormat.PALETTE ||
    format === IpcFormat.ENHMETAFILE
  );
}
