import { invalidArgument } from '../../common/rules/errors.js';
import { isExact } from '../../formats/numbers.js';

/** Throws if JSON.parse has rounded one of these values, as it does an integer that is too long for a double. */
export function checkNumbers(json: string, values: unknown): void {
  const cells = new Set([values].flat(2));
  for (const [token] of json.replace(/\\./g, '').matchAll(/"[^"]*"|-?[\d.][\d.eE+-]*/g)) {
    if (!token.startsWith('"') && cells.has(Number(token)) && !isExact(token)) {
      throw invalidArgument(`the number ${token.slice(0, 40)} would lose digits. Put it in quotes`);
    }
  }
}
