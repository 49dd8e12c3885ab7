import { library, WINE_VERSION } from './binding.js';

const bind = library('kernel32.dll');

export const GetACP = bind('GetACP', 'uint32', []);
export const GetCurrentProcess = bind('GetCurrentProcess', 'intptr_t', []);
export const GetCurrentThreadId = bind('GetCurrentThreadId', 'uint32', []);
export const TerminateProcess = bind('TerminateProcess', 'int32', ['intptr_t', 'uint32']);
export const OpenProcess = bind('OpenProcess', 'intptr_t', ['uint32', 'int32', 'uint32']);
export const GetExitCodeProcess = bind('GetExitCodeProcess', 'int32', ['intptr_t', 'void *']);
export const QueryFullProcessImageNameW = bind('QueryFullProcessImageNameW', 'int32', [
  'intptr_t',
  'uint32',
  'void *',
  'void *',
]);

export const CreateEventW = bind('CreateEventW', 'intptr_t', ['void *', 'int32', 'int32', 'str16']);
export const SetEvent = bind('SetEvent', 'int32', ['intptr_t']);
export const CreateMutexW = bind('CreateMutexW', 'intptr_t', ['void *', 'int32', 'str16']);
export const ReleaseMutex = bind('ReleaseMutex', 'int32', ['intptr_t']);
export const WaitForSingleObject = bind('WaitForSingleObject', 'uint32', ['intptr_t', 'uint32']);
export const CloseHandle = bind('CloseHandle', 'int32', ['intptr_t']);

export const AddAtomW = bind('AddAtomW', 'uint16', ['str16']);
export const FindAtomW = bind('FindAtomW', 'uint16', ['str16']);
export const DeleteAtom = bind('DeleteAtom', 'uint16', ['uint16']);
export const GlobalAddAtomW = bind('GlobalAddAtomW', 'uint16', ['str16']);
export const GlobalFindAtomW = bind('GlobalFindAtomW', 'uint16', ['str16']);
export const GlobalDeleteAtom = bind('GlobalDeleteAtom', 'uint16', ['uint16']);
export const GlobalGetAtomNameW = bind('GlobalGetAtomNameW', 'uint32', ['uint16', 'void *', 'int32']);

export const GlobalAlloc = bind('GlobalAlloc', 'intptr_t', ['uint32', 'intptr_t']);
export const GlobalFree = bind('GlobalFree', 'intptr_t', ['intptr_t']);
export const GlobalSize = bind('GlobalSize', 'intptr_t', ['intptr_t']);
export const GlobalLock = bind('GlobalLock', 'void *', ['intptr_t']);
export const GlobalUnlock = bind('GlobalUnlock', 'int32', ['intptr_t']);
export const RtlMoveMemory = bind('RtlMoveMemory', 'void', ['void *', 'void *', 'intptr_t']);

/** Whether this is Wine, and not Windows. */
export const ON_WINE = WINE_VERSION !== undefined;
