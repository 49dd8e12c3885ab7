import { invalidArgument } from './errors.js';
import { describe } from './printable.js';

/** The longest name on DDE, in UTF-16 code units: the size of an atom. */
export const MAX_DDE_NAME = 255;
/** The longest name on sockets, in UTF-16 code units. */
export const MAX_SOCKET_NAME = 16_384;

const NOT_ASCII = /[\u0080-\uffff]/;

export function isAscii(text: string): boolean {
  return !NOT_ASCII.test(text);
}

/** One spelling for all the names that Windows takes as the same. It maps letter by letter: `ß` is not `SS`. */
export function foldCase(name: string): string {
  if (isAscii(name)) return name.toLowerCase();
  return name.replace(/./gs, (letter) => {
    const lower = letter.toLowerCase();
    return lower.length === 1 && lower.toUpperCase() === letter ? lower : letter;
  });
}

export function sameName(a: string, b: string): boolean {
  return foldCase(a) === foldCase(b);
}

/** Checks a service, topic, item or format name. */
export function checkName(what: string, name: unknown, maxLength: number): string {
  if (typeof name !== 'string' || name === '') {
    throw invalidArgument(`the ${what} must be a string that is not empty, not ${describe(name)}`);
  }
  if (name.length > maxLength) {
    throw invalidArgument(`the ${what} has ${name.length} characters, and the limit is ${maxLength}`);
  }
  if (name.includes('\0') || !name.isWellFormed()) {
    throw invalidArgument(`the ${what} holds a NUL or half of a surrogate pair, which no name can carry`);
  }
  return name;
}

/** Checks a service, which may be a port number. */
export function checkService(service: unknown, maxLength: number): string {
  if (typeof service !== 'number') return checkName('service', service, maxLength);
  if (!Number.isInteger(service) || service < 0) throw invalidArgument(`${service} is not a port number`);
  return String(service);
}
