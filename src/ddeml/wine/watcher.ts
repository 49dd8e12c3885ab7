import { foldCase, MAX_DDE_NAME } from '../../common/rules/names.js';
import { Instance, numberIn, type Callback } from '../thread/instance.js';
import type { Handle } from '../win32/binding.js';
import { XTYP_REGISTER } from '../win32/constants.js';
import { GlobalFindAtomW } from '../win32/kernel32.js';
import { IsWindow } from '../win32/user32.js';
import { ownerOf, topLevelWindows } from '../win32/windows.js';

/**
 * An instance that takes notices on Wine. A notice carries its two names as atoms, which the server deletes as it
 * unregisters. So a notice that is read after that has no names, or those that the atoms have been given since.
 */
export class WineWatcher extends Instance {
  /** Wine's name for an instance has the id of the process, where Windows' has a window. */
  override traceServer(instanceName: string): () => boolean {
    const processId = numberIn(instanceName);
    // A new process may get the same id, but not the same windows.
    const windows = topLevelWindows().filter((window) => ownerOf(window).process === processId);
    const isAlive = (): boolean => processId === 0 || windows.some((window) => IsWindow(window) !== 0);
    return () => GlobalFindAtomW(instanceName) !== 0 && isAlive();
  }

  protected override callback(callback: Callback): Handle {
    const service = foldCase(this.names.read(callback.hsz1));
    const instanceName = foldCase(this.names.read(callback.hsz2));
    const namesAgree = instanceName.startsWith(`${service}(0x`.slice(0, MAX_DDE_NAME));
    return callback.type === XTYP_REGISTER && !namesAgree ? 0 : super.callback(callback);
  }
}
