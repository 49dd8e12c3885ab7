import type { ClientBackend, ServerFilter, ServerInfo } from './backend.js';
import { failedTo } from './errors.js';
import { checkName, foldCase, sameName } from './names.js';
import { checkCallOptions, settingsFrom, type BaseOptions, type WaitOptions } from './options.js';
import { abandonable } from './waiting.js';

/** Asks a backend what is running. Names are matched in any case, and the result is sorted, with no entry twice. */
export async function discover(
  backend: ClientBackend,
  options: ServerFilter & BaseOptions & WaitOptions,
): Promise<ServerInfo[]> {
  const { service, topic, signal } = options;
  try {
    const settings = settingsFrom(options);
    checkCallOptions({ signal });
    if (service !== undefined) checkName('service', service, backend.maxName);
    if (topic !== undefined) checkName('topic', topic, backend.maxName);
    const list = (abandoned: AbortSignal): Promise<ServerInfo[]> =>
      backend.list({ service, topic }, settings, abandoned);
    const wanted = new Map<string, ServerInfo>();
    for (const found of await abandonable(list, settings.timeout, signal)) {
      if (sameName(service ?? found.service, found.service) && sameName(topic ?? found.topic, found.topic)) {
        wanted.set(`${foldCase(found.service)}\0${foldCase(found.topic)}\0${found.topic}`, found);
      }
    }
    return [...wanted.keys()].sort().map((key) => wanted.get(key)!);
  } catch (error) {
    throw failedTo('list the servers', error, { service, topic });
  }
}
