import { makeCall, type LinkKind } from '../backend.js';
import { EMPTY } from '../data/bytes.js';
import { sameFormat, type Format } from '../data/format.js';
import type { PendingCalls } from '../queues/pending-calls.js';
import { deferred, ignore, within, type Deferred } from '../queues/waiting.js';
import { hasCode, IpcError } from '../rules/errors.js';
import { isFull } from '../rules/limits.js';

/** One who wants the updates of a link: a subscription, a connection's `onAdvise`, or a client of a bridge. */
export interface Holder extends LinkKind {
  /** A holder replaces an earlier one with the same key, and is stopped by it. A subscription has none. */
  readonly key?: object;
  deliver(format: Format, data: Buffer): void;
  /** Its start has taken effect. This is ordered with the updates, which a promise is not. */
  started?(): void;
  /** Its start has failed. This is ordered with the updates too. */
  refused?(error: IpcError): void;
  /** The conversation has ended. */
  end?(): void;
}

/** What a link needs of its conversation. */
export interface LinkOwner {
  readonly calls: PendingCalls;
  /** Nobody holds the link, and the server has nothing to do with it any more. */
  forget(link: ClientLink): void;
  /** An update turned out to be of no link. */
  unlinked(item: string, format: Format, data: Buffer): void;
}

interface Member {
  readonly holder: Holder;
  readonly joined: Deferred<void>;
  /** The serial of the first start that can let it in. */
  since: number;
  leaving: boolean;
  /** Updates that are its own only if its start is granted, or its stop refused. */
  kept: [Format, Buffer][];
  keptBytes: number;
}

/** A start, or with no kind a stop, that the server has not answered. */
interface Question {
  readonly serial: number;
  readonly kind: LinkKind | undefined;
  /** Who a refusal is for. The others who wait ask again. */
  readonly askers: Member[];
  withdraw(error: unknown): void;
}

/**
 * An item in one format, as a client follows it. All who want it share the one link. Starts and stops go out in call
 * order, without waiting for each other, and the link changes only when an answer arrives: the updates before that
 * answer are of the link as it was, and those after it of the link as it is.
 */
export class ClientLink {
  /** `unstopped`: the server would not stop it. It may go on advising, but whoever comes next starts it afresh. */
  state: 'stopped' | 'running' | 'unstopped' = 'stopped';
  /** What the server last agreed to. */
  #kind: LinkKind = { warm: false, ack: false };
  readonly #questions: Question[] = [];
  #serial = 0;

  readonly #members = new Map<Holder, Member>();
  readonly #keyed = new Set<Member>();
  readonly #joining = new Set<Member>();
  /** How many members are not leaving, want data, and want every value. */
  readonly #counts = { staying: 0, hot: 0, unpaced: 0 };

  constructor(
    readonly item: string,
    readonly format: Format,
    private readonly owner: LinkOwner,
  ) {}

  /** Whether anybody wants it. */
  get held(): boolean {
    return this.#counts.staying > 0;
  }

  get warm(): boolean {
    return this.state !== 'stopped' && this.#kind.warm;
  }

  async join(holder: Holder, timeout: number, signal?: AbortSignal): Promise<void> {
    const member: Member = { holder, joined: deferred(), since: 0, leaving: false, kept: [], keptBytes: 0 };
    this.#members.set(holder, member);
    this.#joining.add(member);
    if (holder.key) this.#keyed.add(member);
    this.#count(member, 1);
    this.#start(member);
    member.since = this.#serial;
    try {
      await within(member.joined.promise, timeout, signal);
    } catch (error) {
      this.#joining.delete(member);
      if (this.#joining.size === 0) this.#questions.findLast(({ kind }) => kind)?.withdraw(error);
      this.leave(holder).catch(ignore);
      throw error;
    }
  }

  /** Removes a holder at once. Resolves when the server has answered the stop, if one was needed. */
  async leave(holder: Holder): Promise<void> {
    const member = this.#members.get(holder);
    if (member) this.#remove(member);
    const [planned, wanted] = [this.#planned, this.#wanted()];
    if (!planned) return;
    if (!this.held) return new Promise((resolve) => this.#ask(undefined, [], () => resolve()));
    // It was to replace a holder that needs more than it asked for.
    if (member && ((planned.warm && !wanted.warm) || (planned.ack && !wanted.ack))) this.#ask(wanted, []);
  }

  /** Removes the holders with this key. If the server refuses the stop they stay, and have missed nothing. */
  stop(key: object, stopped: () => void = ignore): Promise<void> {
    const leaving = [...this.#keyed].filter((member) => member.holder.key === key && !member.leaving);
    for (const member of leaving) {
      this.#setLeaving(member, true);
      if (this.#joining.has(member)) this.#questions.at(-1)!.askers.push(member);
    }
    return new Promise((resolve, reject) => {
      const answered = (error?: IpcError): void => {
        for (const member of leaving) {
          if (!hasCode(error, 'REFUSED', 'BUSY')) this.#remove(member);
          else if (this.#members.has(member.holder)) this.#giveKept(this.#setLeaving(member, false));
        }
        if (error) return reject(error);
        stopped();
        resolve();
      };
      if (this.held) answered();
      else this.#ask(undefined, [], answered);
    });
  }

  /** Whether anybody had a use for the update. */
  deliver(sent: Format, data: Buffer): boolean {
    const format = sameFormat(sent, this.format) ? this.format : sent;
    const runs = this.state !== 'stopped';
    const isNotice = this.warm && data.length === 0;
    // Some servers send the first value before their answer. It shows as data that the link could not have brought.
    const next = this.#questions[0];
    const starting = next?.kind && (!runs || (this.warm && !isNotice)) ? next.serial : 0;
    for (const member of this.#members.values()) {
      const joining = this.#joining.size > 0 && this.#joining.has(member);
      if (joining ? member.since > starting : !runs || (isNotice && !member.holder.warm)) continue;
      if (joining || member.leaving) this.#keep(member, format, data);
      else member.holder.deliver(format, data);
    }
    return runs || (starting > 0 && this.#joining.size > 0);
  }

  end(error: IpcError): void {
    const holders = [...this.#members.keys()];
    this.state = 'stopped';
    this.#questions.length = 0;
    for (const member of this.#joining) this.#turnAway(member, error);
    for (const member of this.#members.values()) this.#remove(member);
    for (const holder of holders) holder.end?.();
  }

  /** What the link will be if the server agrees to all that it has been asked. */
  get #planned(): LinkKind | undefined {
    const last = this.#questions.at(-1);
    return last ? last.kind : this.state === 'running' ? this.#kind : undefined;
  }

  /** A link is warm, or paced, only while all its holders want that: either would cost the others values. */
  #wanted(replaced: readonly Member[] = []): LinkKind {
    return {
      warm: this.#counts.hot === replaced.filter(({ holder }) => !holder.warm).length,
      ack: this.#counts.unpaced === replaced.filter(({ holder }) => !holder.ack).length,
    };
  }

  #replacedBy(member: Member): Member[] {
    const rivals = member.holder.key ? [...this.#keyed].filter(({ holder }) => holder.key === member.holder.key) : [];
    return rivals.slice(0, Math.max(0, rivals.indexOf(member)));
  }

  #start(asker: Member): void {
    const [planned, wanted] = [this.#planned, this.#wanted(this.#replacedBy(asker))];
    if (planned?.warm !== wanted.warm || planned.ack !== wanted.ack) this.#ask(wanted, [asker]);
    else if (this.#questions.length === 0) this.#admit(Infinity);
  }

  #ask(kind: LinkKind | undefined, askers: Member[], then?: (error?: IpcError) => void): void {
    const question: Question = { serial: ++this.#serial, kind, askers, withdraw: ignore };
    this.#questions.push(question);
    const call = makeCall(kind ? 'start' : 'stop', this.item, this.format, EMPTY, kind?.warm, kind?.ack);
    question.withdraw = this.owner.calls.ask(call, (error) => this.#answered(question, error, then));
  }

  #answered(question: Question, error: IpcError | undefined, then?: (error?: IpcError) => void): void {
    const at = this.#questions.indexOf(question);
    if (at < 0) return then?.(error);
    this.#questions.splice(at, 1);
    const { kind, serial, askers } = question;
    if (!kind) {
      this.state = error && this.state !== 'stopped' ? 'unstopped' : 'stopped';
    } else if (error) {
      const [first] = this.#joining;
      const kept = first?.kept ?? [];
      if (kept.length > 0) for (const member of this.#joining) [member.kept, member.keptBytes] = [[], 0];
      for (const member of askers) this.#turnAway(member, error);
      for (const [format, data] of kept) this.owner.unlinked(this.item, format, data);
    } else {
      [this.state, this.#kind] = ['running', kind];
      this.#admit(serial);
    }
    then?.(error);
    if (this.#questions.length > 0) return;
    const [waiting] = this.#joining;
    if (waiting) this.#start(waiting);
    else if (this.state === 'stopped') this.owner.forget(this);
  }

  #admit(serial: number): void {
    const admitted = [...this.#joining].filter(({ since }) => since <= serial);
    for (const member of admitted) {
      this.#joining.delete(member);
      member.joined.resolve();
      for (const replaced of this.#replacedBy(member)) this.#remove(replaced);
      member.holder.started?.();
    }
    for (const member of admitted) if (!member.leaving) this.#giveKept(member);
  }

  #turnAway(member: Member, error: IpcError): void {
    if (!this.#joining.delete(member)) return;
    this.#remove(member);
    member.joined.reject(error);
    member.holder.refused?.(error);
  }

  #keep(member: Member, format: Format, data: Buffer): void {
    if (isFull(member.kept.length, member.keptBytes, data.length)) {
      this.#turnAway(member, new IpcError('OVERFLOW', 'the server sent too many updates before it answered'));
      return this.#remove(member);
    }
    member.kept.push([format, data]);
    member.keptBytes += data.length;
  }

  #giveKept(member: Member): void {
    member.keptBytes = 0;
    for (const [format, data] of member.kept.splice(0)) {
      if (this.#members.has(member.holder) && !member.leaving) member.holder.deliver(format, data);
    }
  }

  #setLeaving(member: Member, leaving: boolean): Member {
    this.#count(member, -1);
    member.leaving = leaving;
    this.#count(member, 1);
    return member;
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
