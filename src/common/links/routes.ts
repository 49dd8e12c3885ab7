import type { ServedLink } from '../backend.js';
import { describeFormat, IpcFormat, isTextFormat, sameFormat, type Format } from '../data/format.js';
import { IpcError } from '../rules/errors.js';

/** Where one advise goes: a link, and the format that the data has on it. */
export type Route = readonly [link: ServedLink, format: Format];

/**
 * Picks the links of an item that an advise is for.
 * @param lenient whether the default link takes any format that no other link has, as it does on sockets.
 */
export function routesFor(
  links: readonly ServedLink[],
  isString: boolean,
  format: Format | undefined,
  lenient: boolean,
): Route[] {
  const open = lenient ? links.find((link) => link.format === IpcFormat.UTF8TEXT) : undefined;
  if (format !== undefined) {
    const exact = links.find((link) => sameFormat(link.format, format)) ?? open;
    if (exact) return [[exact, format]];
  }
  // Like an answer to a request, a string suits any text format, and bytes without a format are what was asked for.
  const routes: Route[] = [];
  for (const link of links) {
    if (isString ? !isTextFormat(link.format) : format !== undefined) continue;
    if (isString || link !== open) routes.push([link, link.format]);
    // The client would give them to its PRIVATE link a second time.
    else if (!links.some((other) => other.format === IpcFormat.PRIVATE)) routes.push([link, IpcFormat.PRIVATE]);
  }
  if (routes.length > 0) return routes;
  const asked = links.map((link) => describeFormat(link.format)).join(' and ');
  throw new IpcError(
    'UNSUPPORTED',
    `the client's link is for ${asked}. Advise bytes in that format, or refuse such links in onStartAdvise`,
  );
}
