// An update names its item by a global atom, and each client deletes one reference to that atom. But Wine's
// DdePostAdvise adds only one reference, however many links it serves. With two links the atom is soon gone, and the
// updates that are on their way then have no item, or another item. So our client holds references of its own while it
// has a link, and deletes only those that are to spare.

import { library } from '../win32/binding.js';
import { GlobalAddAtomW, GlobalDeleteAtom } from '../win32/kernel32.js';

/** One for the link, and one for an update that Wine deletes by itself inside DdeDisconnect. */
const HELD = 2;

/**
 * The references that an atom is kept between while the server has other clients. Those may be behind us by as many
 * updates as a queue holds on Windows. Two of them together delete more than the server adds, which the least makes up.
 */
const WHILE_SHARED = { least: 256, most: 10_000 };

/** How many references are added at a time. Each costs a call to Wine's server. */
const STEP = 8;

export interface LinkedAtom {
  readonly atom: number;
  /** As the atom spells it. */
  readonly name: string;
  /** The references that others had before ours. */
  readonly before: number;
  /** How many conversations of this thread link the item. */
  users: number;
  /** Whether another client may have linked the item too. Nobody can then tell which references are left over. */
  isShared: boolean;
}

const linked = new Map<number, LinkedAtom>();

/** Keeps an item's atom alive until it is released. */
export function holdAtom(item: string, isShared: boolean): LinkedAtom {
  const atom = GlobalAddAtomW(item);
  const { name, references } = inspect(atom);
  const known = linked.get(atom);
  const entry = known?.name === name ? known : { atom, name, before: references - 1, users: 0, isShared: false };
  if (entry === known) GlobalDeleteAtom(atom);
  else addReferences(name, HELD - 1);
  entry.users++;
  linked.set(atom, entry);
  if (isShared) markAsShared(atom);
  return entry;
}

export function markAsShared(atom: number): void {
  const entry = linked.get(atom);
  if (!entry || entry.isShared) return;
  entry.isShared = true;
  addReferences(entry.name, STEP);
}

/**
 * Does with an update's atom what a client must, and returns its name. Returns `undefined` if the atom has been lost
 * all the same, so that no update can be trusted to name its item.
 */
export function takeUpdateAtom(atom: number): string | undefined {
  const entry = linked.get(atom);
  const { name, references } = inspect(atom);
  if (entry?.name !== name) return undefined;
  const { least, most } = entry.isShared ? WHILE_SHARED : { least: HELD, most: entry.before + HELD };
  if (references > most) GlobalDeleteAtom(atom);
  else addReferences(name, Math.min(STEP, least - references));
  return name;
}

export function releaseAtom(entry: LinkedAtom): void {
  const { atom } = entry;
  entry.users--;
  if (entry.users > 0 || linked.get(atom) !== entry) return;
  linked.delete(atom);
  if (entry.isShared) return;
  const { name, references } = inspect(atom);
  const ours = name === entry.name ? Math.min(HELD, references - entry.before) : 0;
  for (let count = 0; count < ours; count++) GlobalDeleteAtom(atom);
}

function addReferences(item: string, count: number): void {
  for (let added = 0; added < count; added++) GlobalAddAtomW(item);
}

type Query = (atom: number, kind: number, answer: Buffer, size: number, length: null) => number;
let query: Query | undefined;

/** ATOM_BASIC_INFORMATION: the references, a flag and the name's size, in 16 bits each, and then the name. */
const information = Buffer.alloc(1024);

/** An atom that does not exist has no name and no references. */
function inspect(atom: number): { name: string; references: number } {
  query ??= library('ntdll.dll')('NtQueryInformationAtom', 'uint32', ['uint16', 'int32', 'void *', 'uint32', 'void *']);
  if (query(atom, 0, information, information.length, null) !== 0) return { name: '', references: 0 };
  const name = information.toString('utf16le', 6, 6 + information.readUInt16LE(4));
  return { name, references: information.readUInt16LE(0) };
}
