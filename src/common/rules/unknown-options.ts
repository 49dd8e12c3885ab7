// An option that nothing reads gets a warning. It is never an error, since a released program may pass it.

import { warn } from './errors.js';
import { quote } from './printable.js';

/** The names of all the options of a type. The type checker keeps such a list complete. */
export type OptionNames<T> = Readonly<Record<keyof T, true>>;

type AnyNames = Readonly<Record<string, true>>;

/** A name that is this many edits from an option, or fewer, is taken for a misspelling of it. */
const MAX_TYPOS = 2;
/** After this many warnings there are no more, so that a program which passes its data as options cannot flood. */
const MAX_WARNINGS = 100;

/** What other libraries call our options. */
const OUR_WORD_FOR = new Map([
  ['reconnect', 'wait'],
  ['wait', 'reconnect'],
  ['application', 'service'],
  ['port', 'service'],
]);

const READ_WITH_A_LOOP = 'To get the values, read the feed with for await';
/** For options that people expect, and whose job is done in another way. */
const ADVICE = new Map([
  ['connect reconnect', 'To connect again after each loss, use watch'],
  ['watch onData', READ_WITH_A_LOOP],
  ['watch onMessage', READ_WITH_A_LOOP],
  ['watch onUpdate', READ_WITH_A_LOOP],
  ['watch onValue', READ_WITH_A_LOOP],
]);

/**
 * The objects that this package hands out, and that users pass back as options: a link with its updates and changes, a
 * listed server and its changes, an address, and a command. Options that have all of `marks` may have all of `fields`.
 */
const OUR_OBJECTS = [
  { marks: ['topic', 'item'], fields: ['item'] },
  { marks: ['item', 'time'], fields: ['time', 'format', 'data', 'text', 'table', 'sequence'] },
  { marks: ['item', 'time', 'state'], fields: ['state', 'error', 'resumed'] },
  { marks: ['processId', 'program'], fields: ['processId', 'program'] },
  { marks: ['service', 'state'], fields: ['state'] },
  { marks: ['service', 'path'], fields: ['path'] },
  { marks: ['name', 'args'], fields: ['args'] },
];

/** Each caller with each unknown name that it has been given. */
const seen = new Set<string>();
/** Each unknown name with the option that was suggested for it. */
const told = new Set<string>();

/** Warns, once, of each option that `caller` does not take, and names the nearest one that it does take. */
export function warnOfUnknown(caller: string, options: unknown, known: AnyNames): void {
  warnOfOptions(caller, options, known, Infinity);
}

/**
 * The same for the constructor of `base`. A subclass may have options of its own, so it hears only of likely
 * misspellings. Programs often keep the service and the topic in the same object, to pass them later.
 */
export function warnOfUnknownIn(made: unknown, base: { name: string }, options: unknown, known: AnyNames): void {
  warnOfOptions(base.name, options, { ...known, service: true, topic: true }, made === base ? Infinity : MAX_TYPOS);
}

/** The part of some options that another function takes. */
export function pickOptions<T>(options: T, known: OptionNames<T>): T {
  const names = Object.keys(known) as (keyof T)[];
  return Object.fromEntries(names.map((name) => [name, options[name]])) as T;
}

function warnOfOptions(caller: string, options: unknown, known: AnyNames, maxEdits: number): void {
  if (typeof options !== 'object' || options === null || Array.isArray(options)) return;
  for (const name in options) {
    if (known[name] === true || (options as Record<string, unknown>)[name] === undefined) continue;
    if (isOfOurObject(name, options)) continue;
    const key = `${caller} ${name}`;
    if (seen.has(key) || seen.size >= MAX_WARNINGS) continue;
    const nearest = nearestOption(name, known);
    if (editsBetween(name, nearest) > maxEdits) continue;
    seen.add(key);
    // One call may pass its options on to another, as `requestTable` does.
    if (told.has(`${name} ${nearest}`)) continue;
    told.add(`${name} ${nearest}`);
    const advice = ADVICE.has(key) ? `. ${ADVICE.get(key)}` : '';
    warn(`${caller} has no option ${quote(name)}, and ignores it. The nearest option is ${quote(nearest)}${advice}`);
  }
}

function isOfOurObject(name: string, options: { service?: unknown; port?: unknown }): boolean {
  // In a server's address the service is the port. Any other port is a slip.
  if (name === 'port' || name === 'host') return 'port' in options && String(options.port) === options.service;
  return OUR_OBJECTS.some(({ marks, fields }) => fields.includes(name) && marks.every((mark) => mark in options));
}

function nearestOption(name: string, known: AnyNames): string {
  const ourWord = OUR_WORD_FOR.get(name);
  if (ourWord && known[ourWord]) return ourWord;
  const editsTo = (option: string): number => editsBetween(name, option);
  const isHandler = (option: string): boolean => /^on/i.test(option);
  const options = Object.keys(known);
  const ofSameKind = options.filter((option) => isHandler(option) === isHandler(name));
  return (ofSameKind.length > 0 ? ofSameKind : options).toSorted((a, b) => editsTo(a) - editsTo(b))[0]!;
}

/** How many letters must be added, dropped or changed to turn one word into the other, whatever their case. */
function editsBetween(word: string, other: string): number {
  const letters = [...other.toLowerCase()];
  // `costs[n]` is for the part of `word` that has been read, and the first n letters of `other`.
  let costs = Array.from({ length: letters.length + 1 }, (_, length) => length);
  for (const letter of word.toLowerCase()) {
    const next = [costs[0]! + 1];
    letters.forEach((otherLetter, at) => {
      const change = costs[at]! + (letter === otherLetter ? 0 : 1);
      next.push(Math.min(change, costs[at + 1]! + 1, next[at]! + 1));
    });
    costs = next;
  }
  return costs.at(-1)!;
}
