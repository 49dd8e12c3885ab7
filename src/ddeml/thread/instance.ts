import { asBuffer, copyBytes } from '../../common/data/bytes.js';
import { describeCharacter } from '../../common/data/code-pages.js';
import { IpcError, tooLarge } from '../../common/rules/errors.js';
import type { ThreadData } from '../protocol.js';
import { freeCallback, POINTER_SIZE, readHandle, type Handle } from '../win32/binding.js';
import * as C from '../win32/constants.js';
import * as user32 from '../win32/user32.js';
import { connectToOneServer } from './broadcast.js';
import { StringHandles, type Name } from './names.js';
import type { Pump } from './pump.js';

/** The arguments of DDEML's callback. What each means depends on `type`. */
export interface Callback {
  readonly type: number;
  readonly format: number;
  readonly conversation: Handle;
  readonly hsz1: Handle;
  readonly hsz2: Handle;
  readonly data: Handle;
  readonly data1: Handle;
  readonly data2: Handle;
}

/** The client or the server that an instance works for. */
export interface Owner {
  callback(callback: Callback): Handle;
  /** As XTYP_DISCONNECT, for a partner that is known to have died. */
  lost(conversation: Handle, failure: IpcError): void;
}

/** The two hidden windows between which a conversation's messages go. */
export interface Windows {
  readonly own: Handle;
  readonly partner: Handle;
}

/** A client's transaction, as DDEML takes it. */
export interface DdemlTransaction {
  readonly type: number;
  readonly item: Name | undefined;
  readonly format: number;
  readonly data: Uint8Array | undefined;
}

/** The link that has a new value. DDEML itself is told only the topic and the item. */
export interface ChangedLink {
  readonly conversation: Handle;
  readonly topic: Name;
  readonly item: Name;
  readonly format: number;
}

/** DDEML wants a pointer even for a poke of no bytes. */
const NO_BYTES = new Uint8Array(1);

/** Most values fit, and are then read with one call. */
const SCRATCH = Buffer.alloc(1024);

const LAYOUT = C.STRUCTURES[POINTER_SIZE as 4 | 8];

function conversationInfo(conversation: Handle): Buffer {
  const info = Buffer.alloc(LAYOUT.CONVINFO);
  info.writeUInt32LE(LAYOUT.CONVINFO);
  user32.DdeQueryConvInfo(conversation, C.QID_SYNC, info);
  return info;
}

/** The number at the end of the name that DDEML gives to one instance of a service, or 0. */
export function numberIn(instanceName: string): number {
  const digits = /\((?:0x)? *([0-9a-f]+)\)$/i.exec(instanceName)?.[1];
  return parseInt(digits ?? '0', 16);
}

/** One DDEML instance, used as Microsoft documents it. It belongs to the thread that made it. */
export class Instance {
  readonly id: number;
  names: StringHandles;
  readonly #callback: bigint;
  readonly #transactionId = new Uint32Array(1);

  constructor(
    readonly pump: Pump,
    readonly owner: Owner,
    role: ThreadData['role'],
  ) {
    this.#callback = user32.ddeCallback((type, format, conversation, hsz1, hsz2, data, data1, data2) =>
      this.callback({ type, format, conversation, hsz1, hsz2, data, data1, data2 }),
    );
    const id = new Uint32Array(1);
    const filter = role === 'server' ? C.APPCMD_FILTERINITS : C.APPCMD_CLIENTONLY;
    const flags = role === 'watcher' ? filter : filter | C.CBF_SKIP_REGISTRATIONS | C.CBF_SKIP_UNREGISTRATIONS;
    const error = user32.DdeInitializeW(id, this.#callback, flags, 0);
    if (error !== 0) throw new IpcError('UNSUPPORTED', 'DDEML does not start on this desktop', { nativeCode: error });
    this.id = id[0]!;
    this.names = new StringHandles(this.id);
  }

  register(service: Name): void {
    this.#clearError();
    if (user32.DdeNameService(this.id, service.handle, 0, C.DNS_REGISTER) === 0)
      throw this.#lastError('DdeNameService');
  }

  unregister(service: Name): void {
    user32.DdeNameService(this.id, service.handle, 0, C.DNS_UNREGISTER);
  }

  /**
   * Returns a check of whether a server that has just registered is still there. Its instance's name should show its
   * hidden window. If not, only XTYP_UNREGISTER can tell.
   */
  traceServer(instanceName: string): () => boolean {
    const window = numberIn(instanceName);
    const isWindow = (): boolean => user32.IsWindow(window) !== 0;
    return isWindow() ? isWindow : () => true;
  }

  /** Whether the instance can take one more conversation with this service and topic. */
  admits(service: string, topic: string): boolean;
  admits(): boolean {
    return true;
  }

  /** Returns 0 if no server answers. It has no timeout: a hung window of any program holds it up. */
  connect(service: Name, topic: Name, processId?: number): Handle {
    this.#clearError();
    const connect = (): Handle =>
      this.pump.blocking(() => user32.DdeConnect(this.id, service.handle, topic.handle, null));
    return processId === undefined ? connect() : connectToOneServer(processId, connect);
  }

  disconnect(conversation: Handle): void {
    user32.DdeDisconnect(conversation);
  }

  windowsOf(conversation: Handle): Windows {
    const info = conversationInfo(conversation);
    return { own: readHandle(info, LAYOUT.hwnd), partner: readHandle(info, LAYOUT.hwndPartner) };
  }

  /** Whether an update that comes during one of this client's calls would fail that call. */
  isFragile(client: Handle): boolean;
  isFragile(): boolean {
    return false;
  }

  /**
   * Throws if Windows would garble a UTF-16 command. Between two Unicode DDEML programs, Windows takes a command for
   * ANSI if its first character is above U+00FF.
   */
  checkCommand(conversation: Handle, wide: Uint8Array): void {
    const firstHighByte = wide[1];
    if (firstHighByte === 0) return;
    const info = conversationInfo(conversation);
    const partnerUsesDdeml = (info.readUInt32LE(LAYOUT.wStatus) & C.ST_ISLOCAL) !== 0;
    if (!partnerUsesDdeml) return;
    if (user32.IsWindowUnicode(readHandle(info, LAYOUT.hwndPartner)) === 0) return;
    const [first] = asBuffer(wide).toString('utf16le', 0, 4);
    const fault = `Windows would garble a command that starts with ${describeCharacter(first!)}, which is above U+00FF`;
    throw new IpcError('ENCODING', `${fault}. Put it in brackets or quotes, if the server takes that`);
  }

  /** Begins an asynchronous transaction, and returns its id. XTYP_XACT_COMPLETE ends it. */
  begin(conversation: Handle, { type, item, format, data }: DdemlTransaction): number {
    const bytes = data ?? (type === C.XTYP_POKE ? NO_BYTES : null);
    const size = data?.length ?? 0;
    const hsz = item?.handle ?? 0;
    const id = this.#transactionId;
    this.#clearError();
    const begun = user32.DdeClientTransaction(bytes, size, conversation, hsz, format, type, C.TIMEOUT_ASYNC, id);
    if (!begun) throw this.#lastError('DdeClientTransaction');
    return id[0]!;
  }

  /** Has the transaction that was answered with CBR_BLOCK delivered again. */
  resume(conversation: Handle): void {
    user32.DdeEnableCallback(this.id, conversation, C.EC_ENABLEALL);
  }

  /** Raises XTYP_ADVREQ for each link to the item that is not waiting for an acknowledgement. */
  postAdvise({ topic, item }: ChangedLink): void {
    this.#clearError();
    if (user32.DdePostAdvise(this.id, topic.handle, item.handle) !== 0) return;
    // A failure with no error is a success: it means only that another link to the item had no value.
    const error = this.#lastError('DdePostAdvise');
    if (error.nativeCode !== 0) throw error;
  }

  /** Makes a data handle to return from a callback, after which the system owns it. Returns 0 if memory has run out. */
  createData(bytes: Uint8Array, item: Handle, format: number): Handle {
    return user32.DdeCreateDataHandle(this.id, bytes.length > 0 ? bytes : NO_BYTES, bytes.length, 0, item, format, 0);
  }

  /** Copies the data of a callback, and leaves the handle for the system to free. */
  readData(data: Handle, maxPayload: number): Buffer | undefined {
    const copied = data === 0 ? 0 : user32.DdeGetData(data, SCRATCH, SCRATCH.length, 0);
    const size = copied < SCRATCH.length ? copied : user32.DdeGetData(data, null, 0, 0);
    if (size === 0) return undefined;
    if (size > maxPayload) throw tooLarge(size, maxPayload);
    const bytes = Buffer.alloc(size);
    if (size === copied) copyBytes(SCRATCH, 0, size, bytes, 0);
    else user32.DdeGetData(data, bytes, size, 0);
    return bytes;
  }

  close(): void {
    user32.DdeUninitialize(this.id);
    freeCallback(this.#callback);
  }

  #lastError(operation: string): IpcError {
    const nativeCode = user32.DdeGetLastError(this.id);
    const failed = `${operation} failed with error 0x${nativeCode.toString(16)}`;
    switch (nativeCode) {
      case C.DMLERR_LOW_MEMORY:
      case C.DMLERR_MEMORY_ERROR:
        return new IpcError('OVERFLOW', `${failed}: Windows is out of memory or of names`, { nativeCode });
      case C.DMLERR_INVALIDPARAMETER:
        return new IpcError('INVALID_ARGUMENT', `${failed}: DDEML does not take the name or the format`, {
          nativeCode,
        });
      default:
        return new IpcError('DISCONNECTED', `${failed}: the peer cannot be reached`, { nativeCode });
    }
  }

  protected callback(callback: Callback): Handle {
    return this.owner.callback(callback);
  }

  /** DDEML keeps an error until it is read, even through calls that succeed. */
  #clearError(): void {
    user32.DdeGetLastError(this.id);
  }
}
