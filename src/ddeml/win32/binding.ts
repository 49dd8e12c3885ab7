import koffi from 'koffi';

/** Any handle, WPARAM or LPARAM: an integer of a pointer's size, with 0 for none. */
export type Handle = number;
/** Memory that a function reads or fills. */
type Memory = ArrayBufferView | bigint | null;

export const POINTER_SIZE: number = koffi.sizeof('intptr_t');

interface Types {
  /** HANDLE, HWND, HCONV, HSZ, HDDEDATA, WPARAM, LPARAM, LRESULT, ULONG_PTR and SIZE_T. */
  intptr_t: Handle;
  /** UINT and DWORD. */
  uint32: number;
  /** int and BOOL. */
  int32: number;
  /** ATOM. */
  uint16: number;
  /** A bigint is passed as it is, where Windows takes a number in place of a name. */
  str16: string | bigint | null;
  'void *': Memory;
  void: undefined;
}

type Values<P extends readonly (keyof Types)[]> = { -readonly [I in keyof P]: Types[P[I]] };
type Signature<R extends keyof Types, P extends readonly (keyof Types)[]> = (...values: Values<P>) => Types[R];

/** Such as `10.0`, or `undefined` on Windows. */
export const WINE_VERSION = askWineVersion();

function askWineVersion(): string | undefined {
  try {
    return koffi.load('ntdll.dll').func('str wine_get_version()')() as string;
  } catch {
    return undefined;
  }
}

/**
 * Wine 10 reads six arguments of every system call, however many the call has. The fifth and the sixth are on the
 * stack, and koffi's stack ends right after the last argument. So after Wine 8, every call passes six at least. That is
 * harmless on 64 bits, where the caller removes the arguments. On 32 bits the function removes its own, and must get no
 * others.
 */
const FEWEST_ARGUMENTS = POINTER_SIZE === 8 && parseInt(WINE_VERSION ?? '0') > 8 ? 6 : 0;

/** Binds the `__stdcall` functions of a DLL, with TypeScript types that follow from the C ones. */
export function library(file: string) {
  const dll = koffi.load(file);
  return <R extends keyof Types, const P extends readonly (keyof Types)[]>(name: string, result: R, parameters: P) => {
    const padding = Array<string>(Math.max(0, FEWEST_ARGUMENTS - parameters.length)).fill('intptr_t');
    const call = dll.func('__stdcall', name, result, [...parameters, ...padding]);
    const padded = (a = 0, b = 0, c = 0, d = 0, e = 0, f = 0): unknown => call(a, b, c, d, e, f);
    return (padding.length > 0 ? padded : call) as Signature<R, P>;
  };
}

/** An exception cannot travel through user32's frames. So the first that a callback throws is kept here. */
let caught: { error: unknown } | undefined;

/** Throws what a callback has thrown. Call this once the native call has returned. */
export function rethrowCaught(): void {
  if (caught) throw caught.error;
}

/**
 * Declares a type of `__stdcall` callback, and returns a function that makes such callbacks. Each lasts until freed.
 */
export function callbackType<R extends keyof Types, const P extends readonly (keyof Types)[]>(
  result: R,
  parameters: P,
) {
  const type = koffi.pointer(koffi.proto('__stdcall', null, result, [...parameters]));
  return (callback: Signature<R, P>): bigint =>
    koffi.register((...values: Values<P>) => {
      try {
        return callback(...values);
      } catch (error) {
        caught ??= { error };
        return 0;
      }
    }, type);
}

export function freeCallback(callback: bigint): void {
  koffi.unregister(callback);
}

/** An array of handles as C has it. */
export function handleArray(handles: readonly Handle[]): Int32Array | BigInt64Array {
  return POINTER_SIZE === 8 ? BigInt64Array.from(handles, BigInt) : Int32Array.from(handles);
}

export function readHandle(memory: Buffer, offset: number): Handle {
  return POINTER_SIZE === 8 ? Number(memory.readBigInt64LE(offset)) : memory.readInt32LE(offset);
}
