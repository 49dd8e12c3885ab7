import type { IpcError, Link } from '../../index.js';
import { LinkMap, mixUpIn } from '../lists/links.js';

const SILENCE_SECONDS = 10;
export const NO_VALUE = `no value after ${SILENCE_SECONDS} s`;
export const USUAL_ADVICE = 'Check the spelling, unless the program sends only changes';

/** A link that has had no value in time. `mixUp` is better than the usual advice, if there is one. */
export interface SilentLink {
  readonly link: Link;
  readonly mixUp: string | undefined;
}

/**
 * Notices the links that bring no value, and those whose values cannot be read. Many servers take any name, so a
 * misspelt item looks just like one that has not changed.
 */
export class Arrivals {
  readonly #links = new LinkMap<{ readonly link: Link; hasHadValue: boolean; isUnreadable: boolean }>();
  readonly #timer: NodeJS.Timeout;

  /** @param onSilence is called once, `SILENCE_SECONDS` from now. */
  constructor(links: readonly Link[], onSilence: (silent: SilentLink[]) => void) {
    for (const link of links) this.#links.set(link, { link, hasHadValue: false, isUnreadable: false });
    this.#timer = setTimeout(() => {
      const silent = this.#links.values().filter(({ hasHadValue }) => !hasHadValue);
      onSilence(silent.map(({ link }) => ({ link, mixUp: mixUpIn(link, true) })));
    }, SILENCE_SECONDS * 1000);
  }

  noteValue(link: Link): void {
    const known = this.#links.get(link);
    if (!known) return;
    known.hasHadValue = true;
    known.isUnreadable = false;
  }

  /** Returns whether this is news. Of several unreadable values in a row, only the first is. */
  noteUnreadable(error: IpcError): boolean {
    const known = this.#links.get(error);
    if (!known) return true;
    const isNews = !known.isUnreadable;
    known.isUnreadable = true;
    // A value that is too large is never taken in.
    known.hasHadValue ||= error.code !== 'TOO_LARGE';
    return isNews;
  }

  close(): void {
    clearTimeout(this.#timer);
  }
}
