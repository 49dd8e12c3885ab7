// Notices as Windows is taken to give them: an instance's name has its hidden window, and no notice loses its names.

import { Instance as Plain, numberIn } from '../../src/ddeml/thread/instance.ts';
import { XTYP_REGISTER } from '../../src/ddeml/win32/constants.ts';
import { GlobalAddAtomW } from '../../src/ddeml/win32/kernel32.ts';
import { classOf, ownerOf, topLevelWindows } from '../../src/ddeml/win32/windows.ts';
import { WineWatcher } from '../../src/ddeml/wine/watcher.ts';

/** Wine does not say which of a process's instances has registered. So a process with several keeps Wine's notices. */
export class Watcher extends WineWatcher {
  /** Windows' name of an instance, by Wine's. */
  #onWindows = new Map();
  #read = this.names.read.bind(this.names);

  constructor(...parameters) {
    super(...parameters);
    this.names.read = (handle) => this.#onWindows.get(this.#read(handle)) ?? this.#read(handle);
  }

  callback(callback) {
    if (callback.type === XTYP_REGISTER) this.#rename(this.#read(callback.hsz1), this.#read(callback.hsz2));
    return super.callback(callback);
  }

  traceServer(instanceName) {
    const isRenamed = [...this.#onWindows.values()].includes(instanceName);
    return isRenamed ? Plain.prototype.traceServer(instanceName) : super.traceServer(instanceName);
  }

  #rename(service, instanceName) {
    this.#onWindows.delete(instanceName);
    const ofProcess = topLevelWindows().filter((window) => ownerOf(window).process === numberIn(instanceName));
    const instances = ofProcess.filter((window) => classOf(window) === 'WineDdeEventClass');
    if (instances.length !== 1) return;
    this.#onWindows.set(instanceName, `${service}(0X${instances[0].toString(16).toUpperCase().padStart(8, '0')})`);
    GlobalAddAtomW(service);
    GlobalAddAtomW(instanceName);
  }
}
