import { makeCall, type LinkKind } from '../backend.js';
import { EMPTY } from '../data/bytes.js';
import { sameFormat, type Format } from '../data/format.js';
import type { PendingCalls } from '../queues/pending-calls.js';
import { deferred, ignore, within, type Deferred } from '../queues/waiting.js';
import { hasCode, IpcError } from '../rules/errors.js';
import { isFull } from '../rules/limits.js';

/** Whoever wants the updates of a link: a subscription, a connection's `onAdvise`, a feed, or a client of a bridge. */
export interface Holder extends LinkKind {
  /** A new holder replaces any earlier holder with the same key, and `stop` names this key. A subscription has none. */
  readonly key?: object;
  deliver(format: Format, data: Buffer): void;
  /** The holder's start has taken effect. This is called in order with the updates; a promise would come later. */
  started?(): void;
  /** The holder's start has failed. This too is called in order with the updates. */
  refused?(error: IpcError): void;
  /** The conversation has ended. */
  end?(): void;
}

/** What a link needs of its conversation. */
export interface LinkOwner {
  readonly calls: PendingCalls;
  /** The link is stopped, has no holders and awaits no answer, so it can be dropped. */
  forget(link: ClientLink): void;
  /** An update has turned out to belong to no link. */
  unlinked(item: string, format: Format, data: Buffer): void;
}

/** A holder, with what the link knows about it. */
interface Member {
  readonly holder: Holder;
  /** Settles when the server has granted or refused the holder's start. */
  readonly joined: Deferred<void>;
  /** The holder is admitted when the server grants the start with this serial number, or any later start. */
  firstSerial: number;
  /** Whether the holder has asked to stop, and the server has not answered yet. */
  leaving: boolean;
  /** Updates that the holder will get only if its start is granted, or its stop is refused. */
  kept: [Format, Buffer][];
  keptBytes: number;
}

/** A start or a stop that the server has not answered yet. */
interface PendingChange {
  /** Counts the link's starts and stops, from 1. */
  readonly serial: number;
  /** The kind of link to start, or `undefined` for a stop. */
  readonly kind: LinkKind | undefined;
  /** The members that fail if the server refuses this start. Other members that are still joining ask again. */
  readonly askers: Member[];
  readonly onAnswer: (error?: IpcError) => void;
  /** Keeps the call from being sent, if it has not left yet. Returns the error for whoever waited. */
  withdraw?(error: IpcError): IpcError;
}

/** Lower than the serial number of any start. */
const NO_START = 0;

/**
 * One item in one format, as a client follows it. All its holders share one link at the server.
 *
 * Starts and stops go out in call order, without waiting for each other. The link changes only when an answer arrives:
 * updates before the answer belong to the link as it was, and updates after the answer to the link as it now is.
 */
export class ClientLink {
  /** `stop failed`: the server may go on sending updates, but the next holder has to start the link again. */
  state: 'stopped' | 'running' | 'stop failed' = 'stopped';
  /** The kind of link that the server last granted. */
  #kind: LinkKind = { warm: false, ack: false };
  /** Oldest first. */
  readonly #changes: PendingChange[] = [];
  #lastSerial = NO_START;

  readonly #members = new Map<Holder, Member>();
  /** The members whose holders have a key. */
  readonly #keyed = new Set<Member>();
  /** The members that wait for a start to be granted. */
  readonly #joining = new Set<Member>();
  /** How many members are not leaving, how many want data (not `warm`), and how many want every value (not `ack`). */
  readonly #counts = { staying: 0, hot: 0, unpaced: 0 };

  constructor(
    readonly item: string,
    readonly format: Format,
    private readonly owner: LinkOwner,
  ) {}

  /** Whether any holder still wants the link. */
  get held(): boolean {
    return this.#counts.staying > 0;
  }

  /** Whether the server is sending notices without data. */
  get warm(): boolean {
    return this.state !== 'stopped' && this.#kind.warm;
  }

  /** Adds a holder, and starts the link or changes its kind if that is needed. Resolves when the holder is admitted. */
  async join(holder: Holder, timeout: number, signal?: AbortSignal): Promise<void> {
    const member: Member = {
      holder,
      joined: deferred(),
      firstSerial: NO_START,
      leaving: false,
      kept: [],
      keptBytes: 0,
    };
    this.#members.set(holder, member);
    this.#joining.add(member);
    if (holder.key) this.#keyed.add(member);
    this.#count(member, 1);
    this.#startFor(member);
    member.firstSerial = this.#lastSerial;
    try {
      await within(member.joined.promise, timeout, signal);
    } catch (error) {
      this.#joining.delete(member);
      const lastStart = this.#joining.size === 0 ? this.#changes.findLast(({ kind }) => kind !== undefined) : undefined;
      const outcome = lastStart?.withdraw?.(error as IpcError) ?? error;
      this.leave(holder).catch(ignore);
      throw outcome;
    }
  }

  /** Removes a holder at once. Resolves when the server has answered the stop, if a stop was needed. */
  async leave(holder: Holder): Promise<void> {
    const member = this.#members.get(holder);
    if (member) this.#remove(member);
    const planned = this.#plannedKind;
    if (!planned) return;
    if (!this.held) return new Promise((resolve) => this.#askToStop(() => resolve()));
    // The holder may have been about to replace another, which now stays and needs more than the planned link gives.
    const wanted = this.#wantedKind();
    const givesTooLittle = (planned.warm && !wanted.warm) || (planned.ack && !wanted.ack);
    if (member && givesTooLittle) this.#askToStart(wanted, []);
  }

  /**
   * Removes the holders with this key. If the server refuses the stop, they stay and have missed nothing.
   * @param stopped is called when the stop takes effect, in order with the updates.
   */
  stop(key: object, stopped: () => void = ignore): Promise<void> {
    const leaving = [...this.#keyed].filter((member) => member.holder.key === key && !member.leaving);
    for (const member of leaving) {
      this.#setLeaving(member, true);
      // If the start that it waits for is refused, a member that is leaving must fail, and not ask again.
      if (this.#joining.has(member)) this.#changes.at(-1)!.askers.push(member);
    }
    return new Promise((resolve, reject) => {
      const onAnswer = (error?: IpcError): void => {
        for (const member of leaving) {
          if (hasCode(error, 'REFUSED', 'BUSY')) this.#stay(member);
          else this.#remove(member);
        }
        if (error) return reject(error);
        stopped();
        resolve();
      };
      if (this.held) onAnswer();
      else this.#askToStop(onAnswer);
    });
  }

  /** Hands an update to the holders. Returns false if the update cannot belong to this link. */
  deliver(sent: Format, data: Buffer): boolean {
    // The holders get the name of the format as they spelt it.
    const format = sameFormat(sent, this.format) ? this.format : sent;
    const runs = this.state !== 'stopped';
    const isNotice = this.warm && data.length === 0;
    const earlyStart = this.#startWithEarlyValue(isNotice);

    for (const member of this.#members.values()) {
      if (this.#isJoining(member)) {
        if (member.firstSerial <= earlyStart) this.#keep(member, format, data);
        continue;
      }
      // A notice has no value, so it is of no use to a holder that wants data.
      const wantsIt = runs && (member.holder.warm || !isNotice);
      if (!wantsIt) continue;
      if (member.leaving) this.#keep(member, format, data);
      else member.holder.deliver(format, data);
    }

    const isAwaitedFirstValue = earlyStart !== NO_START && this.#joining.size > 0;
    return runs || isAwaitedFirstValue;
  }

  /** The conversation has ended. */
  end(error: IpcError): void {
    const holders = [...this.#members.keys()];
    this.state = 'stopped';
    this.#changes.length = 0;
    for (const member of this.#joining) this.#turnAway(member, error);
    for (const member of this.#members.values()) this.#remove(member);
    for (const holder of holders) holder.end?.();
  }

  // Asking the server.

  /** What the link will be if the server agrees to every pending change, or `undefined` if it will be stopped. */
  get #plannedKind(): LinkKind | undefined {
    const last = this.#changes.at(-1);
    if (last) return last.kind;
    return this.state === 'running' ? this.#kind : undefined;
  }

  /**
   * The link is warm, or acknowledged, only if all its holders want that, since either would cost the others values.
   * @param replaced are members that are about to go, and so have no say.
   */
  #wantedKind(replaced: readonly Member[] = []): LinkKind {
    return {
      warm: this.#counts.hot === replaced.filter(({ holder }) => !holder.warm).length,
      ack: this.#counts.unpaced === replaced.filter(({ holder }) => !holder.ack).length,
    };
  }

  /** The earlier members with the same key. */
  #replacedBy(member: Member): Member[] {
    const { key } = member.holder;
    if (!key) return [];
    const sameKey = [...this.#keyed].filter(({ holder }) => holder.key === key);
    return sameKey.slice(0, Math.max(0, sameKey.indexOf(member)));
  }

  /** Asks for the link that a joining member needs. If that link already runs, the member is admitted at once. */
  #startFor(member: Member): void {
    const planned = this.#plannedKind;
    const wanted = this.#wantedKind(this.#replacedBy(member));
    const isPlanned = planned?.warm === wanted.warm && planned.ack === wanted.ack;
    if (!isPlanned) this.#askToStart(wanted, [member]);
    else if (this.#changes.length === 0) this.#admit(Infinity);
  }

  #askToStart(kind: LinkKind, askers: Member[]): void {
    this.#ask(kind, askers, ignore);
  }

  #askToStop(onAnswer: PendingChange['onAnswer']): void {
    this.#ask(undefined, [], onAnswer);
  }

  #ask(kind: LinkKind | undefined, askers: Member[], onAnswer: PendingChange['onAnswer']): void {
    this.#lastSerial++;
    const change: PendingChange = { serial: this.#lastSerial, kind, askers, onAnswer };
    this.#changes.push(change);
    const call = makeCall(kind ? 'start' : 'stop', this.item, this.format, EMPTY, kind?.warm, kind?.ack);
    change.withdraw = this.owner.calls.ask(call, (error) => this.#answered(change, error));
  }

  // Taking the server's answers.

  #answered(change: PendingChange, error: IpcError | undefined): void {
    const place = this.#changes.indexOf(change);
    const conversationHasEnded = place < 0;
    if (conversationHasEnded) return change.onAnswer(error);
    this.#changes.splice(place, 1);

    if (!change.kind) this.#stopAnswered(error);
    else if (error) this.#startFailed(change.askers, error);
    else this.#startGranted(change.kind, change.serial);
    change.onAnswer(error);

    if (this.#changes.length === 0) this.#afterLastAnswer();
  }

  #stopAnswered(error: IpcError | undefined): void {
    const mayStillRun = error !== undefined && this.state !== 'stopped';
    this.state = mayStillRun ? 'stop failed' : 'stopped';
  }

  #startFailed(askers: readonly Member[], error: IpcError): void {
    // What was kept as the first values of this start belongs to no link after all. The oldest member has all of it.
    const [oldest] = this.#joining;
    const unlinked = oldest?.kept ?? [];
    if (unlinked.length > 0) {
      for (const member of this.#joining) this.#takeKept(member);
    }
    for (const member of askers) this.#turnAway(member, error);
    for (const [format, data] of unlinked) this.owner.unlinked(this.item, format, data);
  }

  #startGranted(kind: LinkKind, serial: number): void {
    this.state = 'running';
    this.#kind = kind;
    this.#admit(serial);
  }

  /** A member that is still joining was waiting on another's start, which failed. It now gets a start of its own. */
  #afterLastAnswer(): void {
    const [stillJoining] = this.#joining;
    if (stillJoining) this.#startFor(stillJoining);
    else if (this.state === 'stopped') this.owner.forget(this);
  }

  // Updates that wait for an answer.

  /**
   * Some servers send a link's first value before they answer its start. Such a value shows as an update that the link
   * as it is could not have brought: any update while it is stopped, or an update with data while it is warm.
   * Returns the serial number of the start whose first value this update would be, or `NO_START`.
   */
  #startWithEarlyValue(isNotice: boolean): number {
    const next = this.#changes[0];
    if (!next?.kind) return NO_START;
    const isUnexpected = this.state === 'stopped' || (this.warm && !isNotice);
    return isUnexpected ? next.serial : NO_START;
  }

  #keep(member: Member, format: Format, data: Buffer): void {
    if (isFull(member.kept.length, member.keptBytes, data.length)) {
      this.#turnAway(member, new IpcError('OVERFLOW', 'the server sent too many updates before it answered'));
      this.#remove(member);
      return;
    }
    member.kept.push([format, data]);
    member.keptBytes += data.length;
  }

  #takeKept(member: Member): [Format, Buffer][] {
    const { kept } = member;
    member.kept = [];
    member.keptBytes = 0;
    return kept;
  }

  #deliverKept(member: Member): void {
    for (const [format, data] of this.#takeKept(member)) {
      // The holder may leave in response to any of these updates.
      if (this.#members.has(member.holder) && !member.leaving) member.holder.deliver(format, data);
    }
  }

  // The members.

  /** The size is tested first because this runs for every update, and the set is nearly always empty. */
  #isJoining(member: Member): boolean {
    return this.#joining.size > 0 && this.#joining.has(member);
  }

  /** Admits the members that were waiting for the start with this serial number. */
  #admit(serial: number): void {
    const admitted = [...this.#joining].filter(({ firstSerial }) => firstSerial <= serial);
    for (const member of admitted) {
      this.#joining.delete(member);
      member.joined.resolve();
      for (const replaced of this.#replacedBy(member)) this.#remove(replaced);
      member.holder.started?.();
    }
    for (const member of admitted) {
      if (!member.leaving) this.#deliverKept(member);
    }
  }

  /** Fails a member's start, if the member is still joining. */
  #turnAway(member: Member, error: IpcError): void {
    if (!this.#joining.delete(member)) return;
    this.#remove(member);
    member.joined.reject(error);
    member.holder.refused?.(error);
  }

  /** The server has refused the member's stop. */
  #stay(member: Member): void {
    if (!this.#members.has(member.holder)) return;
    this.#setLeaving(member, false);
    this.#deliverKept(member);
  }

  #setLeaving(member: Member, leaving: boolean): void {
    this.#count(member, -1);
    member.leaving = leaving;
    this.#count(member, 1);
  }

  #remove(member: Member): void {
    this.#keyed.delete(member);
    if (this.#members.delete(member.holder)) this.#count(member, -1);
  }

  #count({ holder, leaving }: Member, by: 1 | -1): void {
    if (!leaving) this.#counts.staying += by;
    if (!holder.warm) this.#counts.hot += by;
    if (!holder.ack) this.#counts.unpaced += by;
  }
}
