import { describe } from './printable.js';

export const ERROR_CODES = [
  'CONNECT_FAILED',
  'REFUSED',
  'BUSY',
  'TIMEOUT',
  'ABORTED',
  'DISCONNECTED',
  'ADDRESS_IN_USE',
  'TOO_LARGE',
  'OVERFLOW',
  'ENCODING',
  'PROTOCOL',
  'INVALID_DATA',
  'INVALID_ARGUMENT',
  'UNSUPPORTED',
  'DENIED',
] as const;

/** What kind of failure an {@link IpcError} is. */
export type IpcErrorCode = (typeof ERROR_CODES)[number];

/** What an {@link IpcError} can say beyond its code and message. */
export interface IpcErrorDetails {
  service?: string | undefined;
  topic?: string | undefined;
  item?: string | undefined;
  nativeCode?: string | number | undefined;
  position?: number | undefined;
  cause?: unknown;
}

/**
 * The one error class of this package. Test `code`; the message is for people.
 *
 * A handler can throw one with the code `BUSY`, `REFUSED` or `DENIED` to give that answer.
 */
export class IpcError extends Error {
  /** What kind of failure this is. */
  readonly code: IpcErrorCode;
  /** The service that the failed call was for. */
  declare readonly service?: string;
  /** The topic that the failed call was for. */
  declare readonly topic?: string;
  /** The item that the failed call was for. */
  declare readonly item?: string;
  /** The system's own code: a `DMLERR_` number or acknowledgement status on DDE, or a name such as `ECONNREFUSED`. */
  declare readonly nativeCode?: string | number;
  /** For `INVALID_DATA`: the offset, from 0, of the byte or character at fault. */
  declare readonly position?: number;

  constructor(code: IpcErrorCode, message: string, { cause, ...details }: IpcErrorDetails = {}) {
    super(message, cause === undefined ? undefined : { cause });
    this.code = code;
    Object.assign(this, Object.fromEntries(Object.entries(details).filter(([, value]) => value !== undefined)));
  }

  static {
    this.prototype.name = 'IpcError';
  }
}

/** What a client is told when the server gives no reason. */
export const PLAIN_REFUSAL = 'the server refused. Check the name and the format';

const reasons = new WeakMap<IpcError, string>();
const answers = new WeakSet<IpcError>();

/** The message without the words on which call failed: what a peer is told. */
export function reasonOf(error: IpcError): string {
  return reasons.get(error) ?? error.message;
}

/**
 * Restates an error for the caller of one operation. Called after an `await`, it also gives the error the caller's
 * asynchronous stack, which saves capturing a stack for every call that succeeds.
 */
export function failedTo(action: string, error: unknown, where: IpcErrorDetails, advice = ''): unknown {
  if (!(error instanceof IpcError)) return error;
  const { code, nativeCode, position, cause } = error;
  const reason = reasonOf(error);
  const restated = new IpcError(code, `Cannot ${action}: ${reason}${advice}`, {
    ...where,
    nativeCode,
    position,
    cause,
  });
  Error.captureStackTrace(restated, failedTo);
  reasons.set(restated, reason);
  return restated;
}

/** Gives an error that nobody has seen yet a better reason. */
export function reword(error: IpcError, reason: string): IpcError {
  error.message = reason;
  return error;
}

/** An error's first sentence, without its advice. */
export function faultOf(error: unknown): string {
  return messageOf(error).split(/\. (?=Use|Name)/)[0]!;
}

/** Marks an error, whatever its code, as one that a handler throws to pass it on to the peer. */
export function asAnswer<T>(error: T): T {
  if (error instanceof IpcError) answers.add(error);
  return error;
}

/** Whether a handler threw this as its answer, and not by accident. */
export function isAnswer(error: unknown): error is IpcError {
  return hasCode(error, 'BUSY', 'REFUSED', 'DENIED') || answers.has(error as IpcError);
}

export function hasCode(error: unknown, ...codes: IpcErrorCode[]): error is IpcError {
  return error instanceof IpcError && codes.includes(error.code);
}

/** Whether the peer has said a plain no, the only failure that is safe to follow with a try in another format. */
export function isPlainNo(error: unknown): boolean {
  return hasCode(error, 'REFUSED', 'UNSUPPORTED');
}

export function invalidArgument(message: string): IpcError {
  return new IpcError('INVALID_ARGUMENT', message);
}

export function tooLarge(size: number, maxPayload: number): IpcError {
  return new IpcError('TOO_LARGE', `the data has ${size} bytes, and maxPayload is ${maxPayload}`);
}

export function peerVanished(exitCode?: number): IpcError {
  const how =
    exitCode === undefined ? '' : `, with exit code ${exitCode > 0xffff ? `0x${exitCode.toString(16)}` : exitCode}`;
  return new IpcError('DISCONNECTED', `the peer went away without a disconnect${how}. It may have crashed`);
}

/** A part of the package is missing, which most often means that it has been bundled. */
export function notLoaded(what: string, cause: unknown, advice = ''): IpcError {
  const bundled = 'If the program is bundled, leave dde-bridge external, as with --external:dde-bridge in esbuild';
  return new IpcError('UNSUPPORTED', `${what} did not load (${messageOf(cause).split('\n')[0]}). ${advice}${bundled}`, {
    cause,
  });
}

export function neverSent(): IpcError {
  return new IpcError('ABORTED', 'the call was never sent');
}

export function tooManyCalls(): IpcError {
  return new IpcError('OVERFLOW', 'the client sent too many calls without waiting for answers');
}

/** Whatever was thrown, as an Error. */
export function asError(thrown: unknown): Error {
  if (thrown instanceof Error) return thrown;
  return new Error(typeof thrown === 'string' ? thrown : `${describe(thrown)} was thrown`, { cause: thrown });
}

export function messageOf(error: unknown): string {
  return asError(error).message;
}

/** The `code` of an error from Node, such as `ENOENT`. */
export function systemCode(error: unknown): string | undefined {
  return (error as NodeJS.ErrnoException | undefined)?.code;
}

/** Wraps an error from Node, and keeps its code. */
export function fromSystem(code: IpcErrorCode, message: string, cause: unknown): IpcError {
  return new IpcError(code, message, { cause, nativeCode: systemCode(cause) });
}

/** What an `onError` does unless it is overridden. */
export function warn(error: unknown): void {
  process.emitWarning(asError(error));
}
