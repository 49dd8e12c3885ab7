import type { Acceptor, Admission, Listener } from '../common/backend.js';
import { deferred, ignore, within } from '../common/queues/waiting.js';
import { hasCode, IpcError, warn } from '../common/rules/errors.js';
import { DEFAULT_TIMEOUT } from '../common/rules/limits.js';
import { sameName } from '../common/rules/names.js';
import type { Settings } from '../common/rules/options.js';
import { clientThreads } from './client-threads.js';
import { DdeThread, threadNotStarted } from './dde-thread.js';
import { errorOf, type Accepted, type Event, type EventOf } from './protocol.js';
import { DdeServerChannel } from './server-channel.js';

const serverThreads = new Set<DdeThread>();

/**
 * Has this process's servers take their waiting events now. DDEML answers a client's connect or stop before the event
 * loop has told the server, and a client in the same process would otherwise go on first.
 */
export function pollServers(): void {
  for (const thread of serverThreads) thread.poll();
}

/** Serves a service on a thread of its own, which no connect of a client can stall. */
export async function listen(service: string, settings: Settings, acceptor: Acceptor): Promise<Listener> {
  const server = new ServiceThread(settings, acceptor);
  await server.start(service);
  return { address: { service }, close: (drained) => drained.then(() => server.stop()) };
}

/** The event loop's side of a thread that serves one service. It decides which connects to accept. */
class ServiceThread {
  readonly #thread = new DdeThread('server');
  /** The id of the service's own events. Each conversation gets another id. */
  readonly #id = this.#thread.open((event) => this.#receive(event));
  readonly #registered = deferred();
  #started = false;

  constructor(
    private readonly settings: Settings,
    private readonly acceptor: Acceptor,
  ) {}

  async start(service: string): Promise<void> {
    const { maxPayload, timeout } = this.settings;
    this.#thread.send({ type: 'serve', id: this.#id, service, maxPayload });
    try {
      // The user's timeout is meant for calls, and may be shorter than a thread takes to start.
      await within(this.#registered.promise, Math.max(timeout, DEFAULT_TIMEOUT));
    } catch (error) {
      const isStartLate = hasCode(error, 'TIMEOUT') && !this.#thread.hasStarted;
      void this.stop();
      throw isStartLate ? threadNotStarted() : error;
    }
    this.#started = true;
    serverThreads.add(this.#thread);
  }

  stop(): Promise<void> {
    this.#thread.close(this.#id);
    this.#thread.stop();
    serverThreads.delete(this.#thread);
    // On Windows, DdeUninitialize waits for each client to say goodbye, and a client may be hung.
    return within(this.#thread.exited, DEFAULT_TIMEOUT).catch(ignore);
  }

  #receive(event: Event): void {
    if (event.type === 'accept') {
      const answered = this.#answerConnect(event).catch(warn);
      clientThreads.allowConnectsDuring(answered);
    } else if (event.type === 'serving') {
      this.#registered.resolve();
    } else if (event.type === 'ended') {
      const error = errorOf(event.failure!);
      if (this.#started) warn(error);
      else this.#registered.reject(error);
    }
  }

  /** Asks the server about each topic that a client's connect could mean, and tells the thread which are accepted. */
  async #answerConnect(request: EventOf<'accept'>): Promise<void> {
    const accepted: Accepted[] = [];
    for (const topic of await this.#topicsFor(request)) {
      const admission = await this.acceptor.accept(topic);
      if (admission instanceof IpcError) continue;
      if (this.#thread.running) accepted.push({ id: this.#expectConversation(admission), topic });
      else admission.discard();
    }
    this.#thread.send({ type: 'accepted', id: this.#id, ticket: request.ticket, accepted });
  }

  async #topicsFor({ topic, wildcard }: EventOf<'accept'>): Promise<readonly string[]> {
    const listed = wildcard ? await this.acceptor.topics() : [];
    // A server that names no topics is asked for System, which every DDE server should have.
    if (listed.length === 0) return [topic ?? 'System'];
    return listed.filter((each) => topic === undefined || sameName(each, topic));
  }

  /** Returns the id for an accepted conversation, which begins only if DDEML confirms it. */
  #expectConversation(admission: Admission): number {
    let channel: DdeServerChannel | undefined;
    const id = this.#thread.open((event) => {
      if (channel) {
        channel.receive(event);
      } else if (event.type === 'opened') {
        channel = new DdeServerChannel(this.#thread, id, event.peer, this.settings);
        admission.open(channel);
      } else {
        this.#thread.close(id);
        admission.discard();
      }
    });
    return id;
  }
}
