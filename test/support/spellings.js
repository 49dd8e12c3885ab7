// A DDE name has the spelling of whoever made its atom first, and atoms outlive a killed process. Some tests spell
// these names in another case on purpose, so the usual spelling is held for the whole run.

import koffi from 'koffi';

const NAMES = ['Data', 'System', 'Live', 'Price', 'Tick', 'Café', 'Range', 'a'];

export default function holdSpellings() {
  const kernel32 = koffi.load('kernel32.dll');
  const GlobalAddAtomW = kernel32.func('uint16 __stdcall GlobalAddAtomW(str16)');
  const GlobalDeleteAtom = kernel32.func('uint16 __stdcall GlobalDeleteAtom(uint16)');
  const atoms = NAMES.map((name) => GlobalAddAtomW(name));
  return () => atoms.forEach((atom) => GlobalDeleteAtom(atom));
}
