import { LIBRARY_WORDING, type Advice, type Wording } from './advice.js';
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
 * The error class of this package. Test `code` in your program; the message is for people, and may change.
 *
 * A server's handler can throw an `IpcError` with the code `BUSY`, `REFUSED` or `DENIED` to give the client that
 * answer.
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
    // A detail that is not known gets no property, so that it does not clutter a printed error.
    for (const [name, value] of Object.entries(details)) {
      if (value !== undefined) (this as Record<string, unknown>)[name] = value;
    }
  }

  static {
    this.prototype.name = 'IpcError';
  }
}

/** What an error says, in parts. Code reads these, and never a message: "Cannot <action>: <fault>. <advice>". */
export interface Account {
  readonly action?: string | undefined;
  /** What happened. */
  readonly fault: string;
  readonly advice?: readonly Advice[] | undefined;
  /** Advice that is only for whoever tried the action. It is not passed on, to a peer or into another error. */
  readonly hints?: readonly Advice[];
}

const ACCOUNT = Symbol('account');

/** An error that was made from a message alone has that message as its fault. */
export function accountOf(thrown: unknown): Account {
  const error: Error & { [ACCOUNT]?: Account } = asError(thrown);
  return error[ACCOUNT] ?? { fault: error.message };
}

export function errorFromAccount(code: IpcErrorCode, account: Account, details?: IpcErrorDetails): IpcError {
  const error = new IpcError(code, textOf(account, LIBRARY_WORDING), details);
  return Object.defineProperty(error, ACCOUNT, { value: account });
}

/** An error with advice that each kind of user gets in their own terms. */
export function advised(code: IpcErrorCode, fault: string, advice: Advice, details?: IpcErrorDetails): IpcError {
  return errorFromAccount(code, { fault, advice: [advice] }, details);
}

function textOf({ action, fault, advice = [], hints = [] }: Account, wording: Wording): string {
  const opening = action === undefined ? fault : `Cannot ${action}: ${fault}`;
  const sentences = [...advice, ...hints].map((name) => wording[name]);
  return [opening, ...sentences.filter((sentence) => sentence !== '')].join('. ');
}

/** All that an error says. Without a `wording`, that is its message as it stands. */
export function messageOf(error: unknown, wording?: Wording): string {
  return wording ? textOf(accountOf(error), wording) : asError(error).message;
}

/** What an error says after "Cannot <action>:". This is what a peer is told. */
export function reasonOf(error: unknown, wording: Wording = LIBRARY_WORDING): string {
  const { fault, advice } = accountOf(error);
  return textOf({ fault, advice }, wording);
}

/** An error without the link's name, for a row that already shows that name. */
export function codeAndReason(error: IpcError, wording: Wording): string {
  return `${error.code}: ${reasonOf(error, wording)}`;
}

/** The same error, for users who get its advice in other terms. */
export function inWording(error: Error, wording: Wording): Error {
  if (!(error instanceof IpcError)) return error;
  const { code, service, topic, item, nativeCode, position, cause } = error;
  return new IpcError(code, messageOf(error, wording), { service, topic, item, nativeCode, position, cause });
}

/**
 * Restates an error as "Cannot <action>: <reason>". When called after an `await`, this also gives the error the
 * caller's asynchronous stack, so that no stack has to be captured for calls that succeed.
 */
export function failedTo(action: string, error: unknown, where: IpcErrorDetails, hints: Advice[] = []): unknown {
  if (!(error instanceof IpcError)) return error;
  const { code, nativeCode, position, cause } = error;
  const account = { ...accountOf(error), action, hints };
  const restated = errorFromAccount(code, account, { ...where, nativeCode, position, cause });
  Error.captureStackTrace(restated, failedTo);
  return restated;
}

/** An error that says more about what happened, and keeps the advice. `expand` gets the fault as it was. */
export function expanded(error: IpcError, expand: (fault: string) => string): IpcError {
  const { code, nativeCode, cause } = error;
  const { fault, advice } = accountOf(error);
  return errorFromAccount(code, { fault: expand(fault), advice }, { nativeCode, cause });
}

/** What a client is told when the server gives no reason. */
export const BARE_REFUSAL: Account = { fault: 'the server refused', advice: ['checkNames'] };

const answers = new WeakSet<IpcError>();

/** Marks an error of any code as an answer: when a handler throws it, the peer gets it, and `onError` does not. */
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

/** Whether the peer has clearly refused. Only after such a failure is it safe to try again in another format. */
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
  const how = exitCode === undefined ? '' : `, with exit code ${describeExitCode(exitCode)}`;
  return new IpcError('DISCONNECTED', `the peer went away without a disconnect${how}. It may have crashed`);
}

/** Windows' codes for a crash, such as 0xc0000005, are known in hexadecimal. */
function describeExitCode(exitCode: number): string {
  return exitCode > 0xffff ? `0x${exitCode.toString(16)}` : String(exitCode);
}

/** A part of the package is missing, which most often means that it has been bundled. */
export function notLoaded(what: string, cause: unknown, advice = ''): IpcError {
  const bundled = 'If the program is bundled, leave dde-bridge external, as with --external:dde-bridge in esbuild';
  const [firstLine] = messageOf(cause).split(/\r?\n/);
  return new IpcError('UNSUPPORTED', `${what} did not load (${firstLine}). ${advice}${bundled}`, { cause });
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

/** The `code` of an error from Node, such as `ENOENT`. */
export function systemCode(error: unknown): string | undefined {
  return (error as NodeJS.ErrnoException | undefined)?.code;
}

/** Wraps an error from Node, and keeps its code. */
export function fromSystem(code: IpcErrorCode, message: string, cause: unknown): IpcError {
  return new IpcError(code, message, { cause, nativeCode: systemCode(cause) });
}

/** Emits a process warning, as each `onError` does by default. */
export function warn(error: unknown): void {
  if (typeof error === 'string') warnThat(error);
  else process.emitWarning(asError(error));
}

/** Emits a process warning of something that is no error. */
export function warnThat(fault: string, ...advice: Advice[]): void {
  const account = { fault, advice };
  const warning = new Error(textOf(account, LIBRARY_WORDING));
  // Node prints the name.
  warning.name = 'Warning';
  process.emitWarning(Object.defineProperty(warning, ACCOUNT, { value: account }));
}
