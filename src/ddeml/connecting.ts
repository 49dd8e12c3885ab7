import { setTimeout as sleep } from 'node:timers/promises';
import type { ClientChannel, Target } from '../common/backend.js';
import type { Delay } from '../common/queues/waiting.js';
import { IpcError, warnThat } from '../common/rules/errors.js';
import { isThisMachine } from '../common/rules/hosts.js';
import { WINDOW } from '../common/rules/limits.js';
import type { Settings } from '../common/rules/options.js';
import { quote } from '../common/rules/printable.js';
import { DdeClientChannel } from './client-channel.js';
import { clientThreads } from './client-threads.js';
import { threadNotStarted, type DdeThread } from './dde-thread.js';
import { pollServers } from './listener.js';
import { errorOf, HUNG_AFTER, type Passes, type SilentProgram } from './protocol.js';

/** How soon a connect is tried again while a window of the desktop does not answer. */
const RETRY = 500;

const warnedOfHosts = new Set<string>();

export function connect(
  target: Target,
  settings: Settings,
  abandoned: AbortSignal,
  delay: Delay,
): Promise<ClientChannel> {
  warnIfRemote(target.host);
  const attempt = new Connect(target, settings, abandoned);
  delay.explain = () => attempt.explainTimeout();
  return attempt.run();
}

/** Warns once for each host. */
function warnIfRemote(host: string): void {
  if (isThisMachine(host) || warnedOfHosts.has(host)) return;
  warnedOfHosts.add(host);
  warnThat(`DDE ignores the host ${quote(host)}, and reaches only this machine`, 'useBridge');
}

/**
 * DdeConnect asks every window and has no timeout. So a connect first waits until every window answers, unless a stall
 * would harm nothing and the silent windows are hung already. If a window stays silent, the connect is made all the
 * same, but on a thread with no conversation, and only one at a time.
 */
class Connect {
  /** The programs that a thread last reported as being in the way, and when it did. */
  #silent: SilentProgram[] = [];
  #reportedAt = 0;
  /** How long to wait for silent windows. Half of the time is kept for connecting in spite of them. */
  readonly #patience: number;

  constructor(
    private readonly target: Target,
    private readonly settings: Settings,
    private readonly abandoned: AbortSignal,
  ) {
    this.#patience = Math.min(HUNG_AFTER, settings.timeout / 2);
  }

  async run(): Promise<ClientChannel> {
    const { abandoned } = this;
    for (;;) {
      let channel = await clientThreads.connect(abandoned, this.#patience, (thread, mayStall) =>
        this.#tryOn(thread, mayStall ? 'hung' : 'none'),
      );
      channel ??= await clientThreads.connectUnchecked(abandoned, (thread) => this.#tryOn(thread, 'all'));
      if (channel) {
        pollServers();
        return channel;
      }
      await sleep(RETRY, 0, { signal: abandoned });
    }
  }

  /** Resolves to `undefined` if the thread has put the connect off. */
  #tryOn(thread: DdeThread, passes: Passes): Promise<ClientChannel | undefined> {
    return new Promise((resolve, reject) => {
      const { target, settings, abandoned } = this;
      const callStates = new Uint8Array(new SharedArrayBuffer(WINDOW));
      let channel: DdeClientChannel | undefined;
      const abandon = (): void => thread.abandon(id);
      const id = thread.open((event) => {
        if (channel) return channel.receive(event);
        if (event.type === 'silent') {
          this.#silent = event.programs;
          this.#reportedAt = performance.now();
          return;
        }
        abandoned.removeEventListener('abort', abandon);
        if (event.type === 'opened') {
          channel = new DdeClientChannel(thread, id, event.peer, settings, callStates);
          return resolve(channel);
        }
        thread.close(id);
        if (event.type === 'ended' && event.failure) reject(errorOf(event.failure));
        else resolve(undefined);
      });
      abandoned.addEventListener('abort', abandon);
      const { maxPayload } = settings;
      thread.send({ type: 'connect', id, target, maxPayload, callStates, patience: this.#patience, passes });
    });
  }

  explainTimeout(): IpcError | undefined {
    if (!clientThreads.haveStarted) return threadNotStarted();
    if (this.#silent.length === 0) return undefined;
    const sinceReport = performance.now() - this.#reportedAt;
    const hung = this.#silent.filter(({ hungIn }) => hungIn <= sinceReport);
    const names = (hung.length > 0 ? hung : this.#silent).map(({ name }) => name).join(' and of ');
    const advice = hung.length > 0 ? 'End that program' : 'It may only be busy: try again, or give a longer timeout';
    return new IpcError('TIMEOUT', `a window of ${names} takes no messages, and holds up every DDE connect. ${advice}`);
  }
}
