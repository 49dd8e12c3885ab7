// DDE knows a name by a number: a service, a topic or an item by a string handle, and a format by a clipboard format.

import { FIRST_REGISTERED_FORMAT, type Format, type IpcFormat } from '../../common/data/format.js';
import { invalidArgument, IpcError } from '../../common/rules/errors.js';
import { foldCase } from '../../common/rules/names.js';
import { quote } from '../../common/rules/printable.js';
import type { Handle } from '../win32/binding.js';
import { CP_WINUNICODE } from '../win32/constants.js';
import {
  DdeCreateStringHandleW,
  DdeFreeStringHandle,
  DdeQueryStringW,
  GetClipboardFormatNameW,
  RegisterClipboardFormatW,
} from '../win32/user32.js';
import { readName } from '../win32/windows.js';

/** A string handle that we created, and how many conversations, links and transactions use it. */
export interface Name {
  readonly handle: Handle;
  readonly text: string;
  users: number;
}

/** The string handles of one instance. Each lives as long as a conversation, link or transaction uses it. */
export class StringHandles {
  readonly #byHandle = new Map<Handle, Name>();
  /** By the first spelling of each. It saves asking DDEML for a name that is in use. */
  readonly #byText = new Map<string, Name>();

  constructor(protected readonly instance: number) {}

  /** How many names are in use. */
  get size(): number {
    return this.#byHandle.size;
  }

  acquire(text: string): Name {
    const name = this.#byText.get(text) ?? this.#create(text);
    name.users++;
    return name;
  }

  #create(text: string): Name {
    const handle = DdeCreateStringHandleW(this.instance, text, CP_WINUNICODE);
    // DdeConnect would take a handle of 0 as a wildcard.
    if (handle === 0) {
      const reason = text.startsWith('#') ? 'takes "#" and digits as a number from 1 to 49151' : 'has no room for it';
      throw invalidArgument(`${quote(text)} cannot be a DDE name: Windows ${reason}`);
    }
    let name = this.#byHandle.get(handle);
    if (name) {
      // DDEML counts references, and we keep only one, however many users the name has.
      DdeFreeStringHandle(this.instance, handle);
    } else {
      name = { handle, text, users: 0 };
      this.#byHandle.set(handle, name);
      this.#byText.set(text, name);
    }
    return name;
  }

  release(name: Name): void {
    name.users--;
    if (name.users > 0) return;
    this.#byHandle.delete(name.handle);
    this.#byText.delete(name.text);
    DdeFreeStringHandle(this.instance, name.handle);
  }

  find(handle: Handle): Name | undefined {
    return this.#byHandle.get(handle);
  }

  /** The text of a handle from a callback. The handle is left for the system to free. */
  read(handle: Handle): string {
    if (handle === 0) return '';
    return (
      this.#byHandle.get(handle)?.text ??
      readName((buffer, capacity) => DdeQueryStringW(this.instance, handle, buffer, capacity, CP_WINUNICODE))
    );
  }
}

// Windows never forgets a registered format, and has room for 16 384, which bounds both maps.
const formatNumbers = new Map<string, number>();
const formatNames = new Map<number, string>();

export function toClipboardFormat(format: Format): number {
  if (typeof format === 'number') return format;
  const key = foldCase(format);
  const number = formatNumbers.get(key) ?? RegisterClipboardFormatW(format);
  if (number === 0) throw new IpcError('INVALID_ARGUMENT', `Windows will not register the format ${quote(format)}`);
  formatNumbers.set(key, number);
  return number;
}

export function fromClipboardFormat(number: number): Format {
  if (number < FIRST_REGISTERED_FORMAT) return number as IpcFormat;
  const name =
    formatNames.get(number) ?? readName((buffer, capacity) => GetClipboardFormatNameW(number, buffer, capacity));
  if (name === '') return number as IpcFormat;
  formatNames.set(number, name);
  return name;
}
