import type { Backend } from '../common/backend.js';
import { IpcError, notLoaded } from '../common/rules/errors.js';
import { MAX_DDE_NAME } from '../common/rules/names.js';
import type * as Operations from './operations.js';

async function load(): Promise<typeof Operations> {
  if (process.platform !== 'win32') {
    throw new IpcError(
      'UNSUPPORTED',
      'DDE exists only on Windows. Use sockets (useDdeForIpc: false, or USE_DDE_FOR_IPC=0), reach a Windows machine ' +
        'through "dde bridge", or run Windows Node under Wine',
    );
  }
  try {
    return await import('./operations.js');
  } catch (cause) {
    throw notLoaded('koffi', cause, 'Install the package on this machine, with its optional dependencies. ');
  }
}

/** DDE through user32's DDEML. Its code loads on first use. */
export const ddeBackend: Backend = {
  name: 'dde',
  maxName: MAX_DDE_NAME,
  connect: async (...parameters) => (await load()).connect(...parameters),
  listen: async (service, _host, settings, acceptor) => (await load()).listen(service, settings, acceptor),
  list: async (...parameters) => (await load()).list(...parameters),
  validHost: () => Promise.resolve(true),
};
