import koffi from 'koffi';
import { WINDOWS } from '../../scripts/lib/paths.js';

function hasWineExport() {
  try {
    return Boolean(koffi.load('ntdll.dll').func('void *wine_get_version()'));
  } catch {
    return false;
  }
}

export const ON_WINE = WINDOWS && hasWineExport();
/** Whether the DDE threads take the path that they take on Windows: there, or in its model. */
export const AS_ON_WINDOWS = !ON_WINE || Boolean(process.env.DDE_HABITS);
