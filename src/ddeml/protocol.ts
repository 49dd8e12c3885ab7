// What the event loop and a DDE thread say to each other. Names and bytes cross; handles never do.

import type { MessagePort } from 'node:worker_threads';
import type { Call, CallKind, ServerChange, ServerFilter, ServerInfo, Target } from '../common/backend.js';
import { IpcFormat, type Format } from '../common/data/format.js';
import {
  accountOf,
  errorFromAccount,
  IpcError,
  messageOf,
  notLoaded,
  systemCode,
  type Account,
  type IpcErrorCode,
} from '../common/rules/errors.js';

export interface ThreadData {
  readonly role: 'client' | 'server' | 'watcher';
  readonly wine: boolean;
  readonly port: MessagePort;
  /** The Win32 event that wakes the thread. */
  readonly wakeEvent: number;
  /** Indexed by {@link Slot}. */
  readonly state: Int32Array;
  /** The lock by which all the DDE threads of one event loop take turns under Wine. */
  readonly lock: Int32Array;
  /** The silent windows that a connect has not waited for. All the DDE threads of one event loop share it. */
  readonly passedWindows: Int32Array;
  /**
   * Whether a user's Worker owns the thread. Such a thread can be terminated with no warning, which takes effect only
   * in JavaScript. So it has to come back from its native wait now and then.
   */
  readonly ownedByWorker: boolean;
}

/** The places in the memory that a thread shares with the event loop. */
export const Slot = {
  /** A {@link Phase}. */
  PHASE: 0,
  /** 1 once the thread is to stop. */
  STOP: 1,
  /** 1 while the thread is in a native wait, so that the event loop has to wake it with `wakeEvent`. */
  ASLEEP: 2,
  /** 1 while commands wait on the port. */
  MAIL: 3,
  /** Events, and their KiB, that the event loop has not taken yet. */
  UNREAD: 4,
  UNREAD_KIB: 5,
  /** 1 once the thread has shown that it can work. */
  STARTED: 6,
  COUNT: 7,
} as const;

export const Phase = { STARTING: 0, RUNNING: 1, STOPPED: 2 } as const;

/**
 * The state of a client's call, in shared memory. The thread changes WAITING to BEGUN as it sends the call, and the
 * event loop changes WAITING to WITHDRAWN when nobody waits for the call any more. Whichever is first wins.
 */
export const CallState = { WAITING: 0, BEGUN: 1, WITHDRAWN: 2 } as const;

/** An IpcError as plain data, since an error loses its class and its code on the way between threads. */
export interface Failure {
  readonly code: IpcErrorCode;
  readonly account: Account;
  readonly nativeCode?: string | number | undefined;
}

const NO_PERMISSION = "DDE needs a thread, which Node's permissions forbid. Start Node with --allow-worker";
const NO_ROOM = 'the process has no room for another DDE thread';
const FEWER_THREADS = 'Each server has one, and 32-bit Node has room for about 35: serve more topics under fewer names';

export function failureOf(error: unknown): Failure {
  const known =
    error instanceof IpcError ? error : new IpcError('DISCONNECTED', `the DDE thread failed: ${messageOf(error)}`);
  return { code: known.code, account: accountOf(known), nativeCode: known.nativeCode };
}

export function errorOf({ code, account, nativeCode }: Failure): IpcError {
  return errorFromAccount(code, account, { nativeCode });
}

export function cannotStartThread(error: unknown): IpcError {
  const nativeCode = systemCode(error);
  if (nativeCode?.endsWith('MODULE_NOT_FOUND')) return notLoaded("the DDE thread's file", error);
  switch (nativeCode) {
    case 'ERR_ACCESS_DENIED':
      return new IpcError('UNSUPPORTED', NO_PERMISSION, { nativeCode });
    case 'ERR_WORKER_INIT_FAILED':
    case 'ERR_WORKER_OUT_OF_MEMORY':
      return new IpcError('OVERFLOW', `${NO_ROOM} (${messageOf(error)}). ${FEWER_THREADS}`, { nativeCode });
    default:
      return new IpcError('UNSUPPORTED', `the DDE thread did not start: ${messageOf(error)}`);
  }
}

type Bytes = Buffer | undefined;

export interface Peer {
  readonly unicode: boolean;
  readonly processId: number;
}

/** Windows calls a program hung when it has taken no messages for this long. Until then it is busy. */
export const HUNG_AFTER = 5000;

/** A program with a window that has not answered. */
export interface SilentProgram {
  readonly name: string;
  /** After how many more milliseconds of silence it counts as hung. */
  readonly hungIn: number;
}

/** Which silent windows a connect may try to pass, at the risk of never returning. */
export type Passes = 'none' | 'hung' | 'all';

/** A topic that a server has accepted, and the id that its conversation will have. */
export interface Accepted {
  readonly id: number;
  readonly topic: string;
}

/** From the event loop to a thread. `id` names a conversation, or the operation that the answer belongs to. */
export type ThreadCommand = { readonly id: number } &
  /**
   * `callStates` has a {@link CallState} for each call that can be on its way, at the call's `slot`. `patience` is how
   * long to wait for the desktop's windows to answer. `passes` says which silent windows need not be waited for.
   */
  (
    | {
        type: 'connect';
        target: Target;
        maxPayload: number;
        callStates: Uint8Array;
        patience: number;
        passes: Passes;
      }
    | { type: 'reportRequestsToEnd' }
    | { type: 'list'; filter: ServerFilter; timeout: number }
    | { type: 'watchServers'; service: string | undefined; timeout: number }
    | ({ type: 'call'; slot: number; data: Bytes } & Omit<Call, 'data'>)
    | { type: 'serve'; service: string; maxPayload: number }
    | { type: 'accepted'; ticket: number; accepted: Accepted[] }
    | { type: 'answer'; status: 'done' | 'busy' | 'refused'; data: Bytes }
    | { type: 'advise'; item: string; format: Format; data: Bytes }
    | { type: 'disconnect' }
  );

/** From a thread to the event loop. */
export type Event = { readonly id: number } & (
  | { type: 'opened'; peer: Peer }
  /** The programs whose silent windows may hold up a connect. If the connect is put off, it ends with no failure. */
  | { type: 'silent'; programs: SilentProgram[] }
  | { type: 'askedToEnd'; isLogoff: boolean }
  /** Values may have been lost, though no conversation has to end. It belongs to no id. */
  | { type: 'warning'; message: string }
  | { type: 'listed'; servers: ServerInfo[] }
  | { type: 'serverChanged'; change: ServerChange }
  /** `label` is the format of a reply, if not the one that was asked for. */
  | { type: 'finished'; data: Bytes; failure: Failure | undefined; status?: number; label?: Format }
  | { type: 'update'; item: string; format: Format; data: Bytes }
  | { type: 'serving' }
  /** A client wants to connect. The `accepted` command with the same `ticket` answers. */
  | { type: 'accept'; ticket: number; topic: string | undefined; wildcard: boolean }
  /** `fragile`: an update that comes during one of this client's calls would fail that call. */
  | { type: 'called'; kind: CallKind; item: string; format: Format; data: Bytes; fragile: boolean }
  /**
   * `count` more updates have been posted. A count of 0 shows that the client of a closing conversation still reads.
   */
  | { type: 'advised'; count: number }
  /** The last event of its id. */
  | { type: 'ended'; failure: Failure | undefined }
);

export type CommandOf<T extends ThreadCommand['type']> = Extract<ThreadCommand, { type: T }>;
export type EventOf<T extends Event['type']> = Extract<Event, { type: T }>;

/** Events cross in batches, since each wake-up is costly. */
export type Batch = readonly [kib: number, packed: unknown[]];

/** The last three are the private display formats: CF_DSPBITMAP, CF_DSPMETAFILEPICT and CF_DSPENHMETAFILE. */
const HANDLES = new Set<string | number>([
  IpcFormat.BITMAP,
  IpcFormat.METAFILE,
  IpcFormat.PALETTE,
  IpcFormat.ENHMETAFILE,
  0x82,
  0x83,
  0x8e,
]);

/** On DDE these formats carry a GDI handle, not a block of bytes. */
export function holdsHandle(format: string | number): boolean {
  return HANDLES.has(format);
}
