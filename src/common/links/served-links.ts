import type { Call, ServedLink } from '../backend.js';
import { describeFormat, IpcFormat, isTextFormat, type Format } from '../data/format.js';
import type { Route } from '../queues/outbox.js';
import { IpcError } from '../rules/errors.js';
import { MAX_LINKS } from '../rules/limits.js';
import { LinkTable } from './link-table.js';

export function unaskedLink(item: string): ServedLink {
  return { item, format: IpcFormat.UTF8TEXT, warm: false, ack: false, state: 'unasked' };
}

/** A server's links in one conversation. They change when a start or a stop is answered, and at no other time. */
export class ServedLinks extends LinkTable<ServedLink> {
  /** The link whose start is being handled. */
  #starting: ServedLink | undefined;
  /** The links with an update that waits for that answer. Their later ones must not overtake it. */
  readonly #waiting = new Set<ServedLink>();

  /** The handler of a start is about to run. */
  begin({ item, format, warm, ack }: Call): ServedLink {
    const known = this.find(item, format);
    if (!known && this.size >= MAX_LINKS) {
      throw new IpcError('REFUSED', `the conversation already has ${MAX_LINKS} links`);
    }
    return (this.#starting = known ?? this.add({ item, format, warm, ack, state: 'starting' }));
  }

  /** A start or a stop is being answered. */
  settle(link: ServedLink, { kind, warm, ack }: Call, agreed: boolean): void {
    this.#starting = undefined;
    this.#waiting.clear();
    if (kind === 'start' && agreed) Object.assign(link, { state: 'running', warm, ack });
    else if (agreed || link.state === 'starting') {
      link.state = 'stopped';
      this.delete(link);
    }
  }

  /** Picks the links that an advise is for. While a start is being handled, that can depend on its answer. */
  routes(links: readonly ServedLink[], isString: boolean, format: Format | undefined): Route[] {
    const starting = this.#starting;
    const granted = this.#routesAmong(links, isString, format);
    if (granted.length === 0) {
      const asked = links.map((link) => describeFormat(link.format)).join(' and ');
      const advice = 'Advise bytes in that format, or refuse such links in onStartAdvise';
      throw new IpcError('UNSUPPORTED', `the client's link is for ${asked}. ${advice}`);
    }
    if (!starting || !links.includes(starting)) return granted;
    const running = links.filter(({ state }) => state === 'running');
    const refused = this.#routesAmong(running, isString, format);
    const isIn = (routes: Route[], { link, format }: Route): boolean =>
      routes.some((route) => route.link === link && route.format === format);
    return [...granted, ...refused.filter((route) => !isIn(granted, route))].map((route) => {
      const either = route.link === starting || this.#waiting.has(route.link) ? 'answered' : undefined;
      const after = !isIn(refused, route) ? 'granted' : !isIn(granted, route) ? 'refused' : either;
      if (after) this.#waiting.add(route.link);
      return { ...route, after };
    });
  }

  /** The format that brings bytes to this link and no other: their own, if that does. */
  label(link: ServedLink, format: Format): Format {
    const links = [link, ...this.of(link.item).filter(({ state }) => state === 'running')];
    return [format, IpcFormat.PRIVATE].find((each) => this.match(links, each) === link) ?? link.format;
  }

  #routesAmong(links: readonly ServedLink[], isString: boolean, format: Format | undefined): Route[] {
    const named = format !== undefined && this.match(links, format);
    if (named) return [{ link: named, format }];
    // Like an answer to a request, a string suits any text format, and bytes without a format are what was asked for.
    if (isString && links.length === 1 && isTextFormat(links[0]!.format))
      return [{ link: links[0]!, format: links[0]!.format }];
    const routes: Route[] = [];
    for (const link of links) {
      if (isString ? !isTextFormat(link.format) : format !== undefined) continue;
      if (isString || link.format !== this.openFormat) routes.push({ link, format: link.format });
      else if (this.match(links, IpcFormat.PRIVATE) === link) routes.push({ link, format: IpcFormat.PRIVATE });
    }
    return routes;
  }
}
