import { IpcError, type IpcErrorCode } from '../../index.js';

export const FAILURE = 1;
export const USAGE = 2;

const CODES: Readonly<Record<IpcErrorCode, number>> = {
  INVALID_ARGUMENT: USAGE,
  INVALID_DATA: USAGE,
  CONNECT_FAILED: 3,
  REFUSED: 4,
  BUSY: 5,
  TIMEOUT: 6,
  DISCONNECTED: 7,
  DENIED: 8,
  ADDRESS_IN_USE: 9,
  UNSUPPORTED: 10,
  ENCODING: 11,
  TOO_LARGE: 12,
  OVERFLOW: 12,
  PROTOCOL: 13,
  ABORTED: 130,
};

export const EXIT_HELP = `Exit codes: 0 done, 1 other failure, 2 bad usage or data, 3 no server, 4 refused, 5 busy, 6 timeout,
7 disconnected, 8 denied, 9 name in use, 10 unsupported, 11 encoding, 12 over a limit, 13 protocol error.`;

/** Whether an exit code means that the command, as it was typed, refused to start. A crash has no such code. */
export function isRefusal(code: number): boolean {
  return [USAGE, CODES.DENIED, CODES.ADDRESS_IN_USE, CODES.UNSUPPORTED, CODES.TOO_LARGE].includes(code);
}

export function exitCodeOf(error: unknown): number {
  return error instanceof IpcError ? CODES[error.code] : FAILURE;
}
