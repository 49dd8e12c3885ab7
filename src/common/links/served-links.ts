import type { Call, ServedLink } from '../backend.js';
import { describeFormat, IpcFormat, isTextFormat, type Format } from '../data/format.js';
import type { UpdateRoute } from '../queues/outbox.js';
import { IpcError } from '../rules/errors.js';
import { MAX_LINKS } from '../rules/limits.js';
import { LinkTable } from './link-table.js';

/** A stand-in link, for an update to a stock wxWidgets client that has not asked for a link to the item. */
export function unaskedLink(item: string): ServedLink {
  return { item, format: IpcFormat.UTF8TEXT, warm: false, ack: false, state: 'unasked' };
}

/** A server's links in one conversation. They change when a start or a stop is answered, and at no other time. */
export class ServedLinks extends LinkTable<ServedLink> {
  /** The link whose start is being handled. */
  #starting: ServedLink | undefined;
  /** The links with an update that waits for the answer to that start. Their later updates must wait too. */
  readonly #waiting = new Set<ServedLink>();

  /** The handler of a start is about to run. */
  begin({ item, format, warm, ack }: Call): ServedLink {
    const known = this.find(item, format);
    if (!known && this.size >= MAX_LINKS) {
      throw new IpcError('REFUSED', `the conversation already has ${MAX_LINKS} links`);
    }
    this.#starting = known ?? this.add({ item, format, warm, ack, state: 'starting' });
    return this.#starting;
  }

  /** A start or a stop is being answered. */
  settle(link: ServedLink, { kind, warm, ack }: Call, agreed: boolean): void {
    this.#starting = undefined;
    this.#waiting.clear();
    if (kind === 'start' && agreed) {
      link.state = 'running';
      link.warm = warm;
      link.ack = ack;
    } else if (agreed || link.state === 'starting') {
      link.state = 'stopped';
      this.delete(link);
    }
  }

  /** Picks which of an item's links an `advise` goes to, and in which format. Throws if it suits none of them. */
  routes(links: readonly ServedLink[], isString: boolean, format: Format | undefined): UpdateRoute[] {
    const routes = this.#routesAmong(links, isString, format);
    if (routes.length === 0) {
      const asked = links.map((link) => describeFormat(link.format)).join(' and ');
      const advice = 'Advise bytes in that format, or refuse such links in onStartAdvise';
      throw new IpcError('UNSUPPORTED', `the client's link is for ${asked}. ${advice}`);
    }
    if (!this.#starting || !links.includes(this.#starting)) return routes;
    const running = links.filter(({ state }) => state === 'running');
    return this.#routesDuringStart(routes, this.#routesAmong(running, isString, format));
  }

  /** The format to send bytes in, so that the client gives them to this link and no other. `format` is preferred. */
  formatToReach(link: ServedLink, format: Format): Format {
    const links = [link, ...this.of(link.item).filter(({ state }) => state === 'running')];
    return [format, IpcFormat.PRIVATE].find((each) => this.match(links, each) === link) ?? link.format;
  }

  /** While a start is being handled, the routes depend on its answer. Each is marked with the answer that it needs. */
  #routesDuringStart(ifGranted: UpdateRoute[], ifRefused: UpdateRoute[]): UpdateRoute[] {
    const neededAnswer = (route: UpdateRoute): UpdateRoute['after'] => {
      if (!hasRoute(ifRefused, route)) return 'granted';
      if (!hasRoute(ifGranted, route)) return 'refused';
      const mustWait = route.link === this.#starting || this.#waiting.has(route.link);
      return mustWait ? 'answered' : undefined;
    };
    const onlyIfRefused = ifRefused.filter((route) => !hasRoute(ifGranted, route));
    return [...ifGranted, ...onlyIfRefused].map((route) => {
      const after = neededAnswer(route);
      if (after) this.#waiting.add(route.link);
      return { ...route, after };
    });
  }

  #routesAmong(links: readonly ServedLink[], isString: boolean, format: Format | undefined): UpdateRoute[] {
    const named = format !== undefined && this.match(links, format);
    if (named) return [{ link: named, format }];
    // As in the answer to a request, a string suits any text format, and bytes with no format suit any format.
    if (isString && links.length === 1 && isTextFormat(links[0]!.format)) {
      return [{ link: links[0]!, format: links[0]!.format }];
    }
    const routes: UpdateRoute[] = [];
    for (const link of links) {
      const suitsLink = isString ? isTextFormat(link.format) : format === undefined;
      if (!suitsLink) continue;
      if (isString || link.format !== this.openFormat) routes.push({ link, format: link.format });
      else if (this.match(links, IpcFormat.PRIVATE) === link) routes.push({ link, format: IpcFormat.PRIVATE });
    }
    return routes;
  }
}

function hasRoute(routes: readonly UpdateRoute[], { link, format }: UpdateRoute): boolean {
  return routes.some((route) => route.link === link && route.format === format);
}
