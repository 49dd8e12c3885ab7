import { hostname, networkInterfaces } from 'node:os';
import { isLoopback, sameName } from '../common/rules/names.js';

/** DDE reaches no other. */
export function isThisMachine(host: string): boolean {
  if (host === '' || host === '.' || isLoopback(host)) return true;
  const addresses = Object.values(networkInterfaces()).flatMap((each) => each?.map(({ address }) => address) ?? []);
  return [hostname(), ...addresses].some((name) => sameName(name, host));
}
