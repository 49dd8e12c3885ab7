// Wine's DdePostAdvise ignores the topic, so links to one item name on two topics each get the values of both. A client
// cannot tell them apart, and can only warn. Our clients in other threads and processes must be found for that, so each
// writes its topic and its links as properties onto the server's window for its conversation.

import { MAX_DDE_NAME } from '../../common/rules/names.js';
import type { Windows } from '../thread/instance.js';
import type { Handle } from '../win32/binding.js';
import { WM_USER } from '../win32/constants.js';
import { GetPropW, PostMessageW, SetPropW } from '../win32/user32.js';

/** Tells one of our clients that an item, whose atom is the wParam, has been linked on another topic too. */
export const WM_TOPICS_MIXED = WM_USER + 0x102;

function topicKey(topic: string): string {
  return `dde-bridge topic ${topic}`.slice(0, MAX_DDE_NAME);
}

/** A number below 0xC000 is a key that takes no room in the table of atoms. */
function linkKey(atom: number): bigint {
  return BigInt((atom % 0x4000) + 1);
}

export function announceTopic(partner: Handle, topic: string): void {
  SetPropW(partner, topicKey(topic), 1);
}

/** Returns whether one of the other conversations links the item on another topic. Its client is told. */
export function announceLink({ own, partner }: Windows, topic: string, atom: number, others: Handle[]): boolean {
  SetPropW(partner, linkKey(atom), own);
  const isTwin = (other: Handle): boolean =>
    GetPropW(other, linkKey(atom)) !== 0 && GetPropW(other, topicKey(topic)) === 0;
  const twins = others.filter(isTwin);
  for (const twin of twins) PostMessageW(GetPropW(twin, linkKey(atom)), WM_TOPICS_MIXED, atom, 0);
  return twins.length > 0;
}

export function withdrawLink(partner: Handle, atom: number): void {
  SetPropW(partner, linkKey(atom), 0);
}
