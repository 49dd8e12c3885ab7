// Counts of what DDE can leak, read from Windows itself.

import koffi from 'koffi';

const kernel32 = koffi.load('kernel32.dll');
const user32 = koffi.load('user32.dll');
const GetAtomNameW = kernel32.func('uint32 __stdcall GetAtomNameW(uint16, void *, int)');
const GlobalGetAtomNameW = kernel32.func('uint32 __stdcall GlobalGetAtomNameW(uint16, void *, int)');
const GlobalAlloc = kernel32.func('intptr_t __stdcall GlobalAlloc(uint32, size_t)');
const GlobalFree = kernel32.func('intptr_t __stdcall GlobalFree(intptr_t)');
const Visitor = koffi.proto('int __stdcall Visitor(intptr_t, intptr_t)');
const EnumChildWindows = user32.func('__stdcall', 'EnumChildWindows', 'int', [
  'intptr_t',
  koffi.pointer(Visitor),
  'intptr_t',
]);
const GetDesktopWindow = user32.func('intptr_t __stdcall GetDesktopWindow()');

function atoms(getName) {
  const name = Buffer.alloc(512);
  let count = 0;
  for (let atom = 0xc000; atom <= 0xffff; atom++) if (getName(atom, name, 256) > 0) count++;
  return count;
}

/** A process has 65 536 movable handles. This takes all that are left, and gives them back. */
function memoryHandles() {
  const taken = [];
  while (taken.length < 65_536) {
    const handle = GlobalAlloc(2, 1);
    if (!handle) break;
    taken.push(handle);
  }
  taken.forEach((handle) => GlobalFree(handle));
  return 65_536 - taken.length;
}

export function gauges() {
  let windows = 0;
  EnumChildWindows(GetDesktopWindow(), () => ++windows, 0);
  // A DDEML string handle is a local atom.
  return {
    'string handles': atoms(GetAtomNameW),
    atoms: atoms(GlobalGetAtomNameW),
    'memory handles': memoryHandles(),
    windows,
  };
}
