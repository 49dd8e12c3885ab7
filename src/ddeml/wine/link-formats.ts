// A Wine server reads the format of a link or a poke as a signed number. A registered format comes out negative, and
// the link can then never be stopped. So Wine is given links in a disguise: the format without its top bit.

import { FIRST_REGISTERED_FORMAT } from '../../common/data/format.js';
import { IpcError } from '../../common/rules/errors.js';
import type { Handle } from '../win32/binding.js';
import { XTYP_ADVREQ, XTYP_ADVSTART, XTYP_ADVSTOP } from '../win32/constants.js';
import { isUnrepaired } from './peer-kinds.js';
import { editHeader } from './raw-messages.js';

const TOP_BIT = 0x8000;

export function disguised(format: number): number {
  return format >= FIRST_REGISTERED_FORMAT ? format - TOP_BIT : format;
}

/** Disguises the format in the block of a WM_DDE_ADVISE. */
export function disguiseFormat(block: Handle): void {
  editHeader(block, ({ flags, format }) => ({ flags, format: disguised(format) }));
}

export function isAboutLink(type: number): boolean {
  return type === XTYP_ADVSTART || type === XTYP_ADVREQ || type === XTYP_ADVSTOP;
}

/** The format that a server's callback should have been given. No real format is in the range of the disguises. */
export function trueFormat(type: number, format: number): number {
  const inDisguise = isAboutLink(type) && format >= FIRST_REGISTERED_FORMAT - TOP_BIT && format < TOP_BIT;
  return inDisguise ? format + TOP_BIT : format & 0xffff;
}

/**
 * Throws for a stop that another program's server would never answer, which would hold up the conversation for good.
 */
export function checkCanStop(server: Handle, format: number): void {
  if (format < FIRST_REGISTERED_FORMAT || !isUnrepaired(server)) return;
  throw new IpcError('UNSUPPORTED', 'under Wine, a DDEML server cannot stop a link in a registered format');
}
