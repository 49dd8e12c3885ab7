import { FIRST_REGISTERED_FORMAT, type Format, type IpcFormat } from '../../common/data/format.js';
import { IpcError } from '../../common/rules/errors.js';
import { foldCase } from '../../common/rules/names.js';
import { quote } from '../../common/rules/printable.js';
import { GetClipboardFormatNameW, RegisterClipboardFormatW } from '../win32/user32.js';
import { readName } from '../win32/windows.js';

// Windows never forgets a registered format, and has room for 16 384, which bounds both maps.
const numbers = new Map<string, number>();
const names = new Map<number, string>();

export function toClipboardFormat(format: Format): number {
  if (typeof format === 'number') return format;
  const key = foldCase(format);
  const number = numbers.get(key) ?? RegisterClipboardFormatW(format);
  if (number === 0) throw new IpcError('INVALID_ARGUMENT', `Windows will not register the format ${quote(format)}`);
  numbers.set(key, number);
  return number;
}

export function fromClipboardFormat(number: number): Format {
  if (number < FIRST_REGISTERED_FORMAT) return number as IpcFormat;
  const name = names.get(number) ?? readName((buffer, capacity) => GetClipboardFormatNameW(number, buffer, capacity));
  if (name === '') return number as IpcFormat;
  names.set(number, name);
  return name;
}
