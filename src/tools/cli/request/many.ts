// `dde request` of several links.

import { EMPTY } from '../../../common/data/bytes.js';
import { ignore } from '../../../common/queues/waiting.js';
import { failedTo, hasCode, invalidArgument } from '../../../common/rules/errors.js';
import { quote } from '../../../common/rules/printable.js';
import { XLTABLE } from '../../../formats/xltable.js';
import { connect, Connection, formatLink, IpcError, type Link } from '../../../index.js';
import { exitCodeOf } from '../exit-codes.js';
import { complain, print } from '../terminal/output.js';
import { routeOf } from '../flags/target.js';
import { shownOf, styleOf, type Shown } from '../terminal/printer.js';
import { tableOf } from './table.js';
import { valueOf, type Flags } from './value.js';

/** Prints the values in the order of their links. A link that fails is reported, and sets the exit code. */
export async function requestAll(links: readonly Link[], flags: Flags): Promise<void> {
  if (flags.raw) throw invalidArgument('--raw takes one link, since nothing would show where each value ends');
  const route = await routeOf(flags);
  const style = styleOf({ json: flags.json }, true);
  /** One connect for each service and topic. If it fails, all the links of that topic share the failure. */
  const connections = new Map<string, Promise<Connection>>();
  for (const link of links) {
    const { service, topic } = link;
    const key = `${service}\0${topic}`;
    const opening = connections.get(key) ?? connect({ ...route, service, topic });
    connections.set(key, opening);
    try {
      const connection = await opening;
      // A failure reaches the user through the call that it ends.
      connection.onError = ignore;
      const shown = await requestShown(connection, link, flags);
      const isPrinted = await print(style.row(shown));
      if (!isPrinted) break;
    } catch (error) {
      reportFailure(link, error);
      // Later calls would wait behind a call that was not answered, so they get a new connection.
      if (hasCode(error, 'TIMEOUT') && error.item !== undefined) {
        connections.delete(key);
        await disconnect(opening);
      }
    }
  }
  await Promise.all([...connections.values()].map(disconnect));
}

/** Requests one item, in the shape in which `dde watch` prints an update. */
async function requestShown(connection: Connection, link: Link, flags: Flags): Promise<Shown> {
  const table = flags.table && (await tableOf(connection, link.item, flags));
  const { format, data } = table ? { format: XLTABLE, data: EMPTY } : await valueOf(connection, link.item, flags);
  const text = Connection.isTextFormat(format) ? connection.decodeText(data, format) : undefined;
  const update = { ...link, format, data, text, time: Date.now() };
  return { ...shownOf(update), table };
}

/** An error that names no item, such as that of a connect, gets the link's name. The first sets the exit code. */
function reportFailure(link: Link, error: unknown): void {
  const lacksItem = error instanceof IpcError && error.item === undefined;
  complain(lacksItem ? failedTo(`request ${quote(formatLink(link))}`, error, link) : error);
  process.exitCode ??= exitCodeOf(error);
}

function disconnect(opening: Promise<Connection>): Promise<void> {
  return opening.then((connection) => connection.disconnect(), ignore);
}
