import { library } from '../win32/binding.js';

/** The stable releases on which the tests run. */
const TESTED = ['8.0', '10.0'];

/** Names this Wine for a bug report. Call it only under Wine. */
export function describeWine(): string {
  const version = library('ntdll.dll')('wine_get_version', 'str', [])();
  const isTested = TESTED.some((tested) => version === tested || version.startsWith(`${tested}.`));
  return isTested ? `Wine ${version}` : `Wine ${version}, which is not tested: only ${TESTED.join(' and ')} are`;
}
