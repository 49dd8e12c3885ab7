// Plays a scenario: a feed against its server, until that has calmed down and the feed has ended.
// The result is a log of all that either side saw, in order.

import { pause, Program } from './program.js';
import { TICKS_PER_TIMEOUT, TROUBLED_TICKS } from './scenarios.js';

/** The times of a scenario, in milliseconds. `recovery` is what docs/reference/feeds.md promises. */
export function timesOf({ options, second }, timeout) {
  const poll = options.poll ? timeout * 0.4 : undefined;
  const heartbeat = options.heartbeat ? timeout * 0.7 : undefined;
  const blocked = second === 'accepted' ? 0 : 10_000;
  const recovery = 10_000 + 3 * timeout + (poll ?? 0) + (heartbeat ?? 0) + blocked;
  return { timeout, poll, heartbeat, recovery, tick: timeout / TICKS_PER_TIMEOUT };
}

/** The silence of a whole program goes to `onItemError` only if no other handler would hear of it. */
export const mayBeSilence = ({ heartbeat, poll }, code) => code === 'TIMEOUT' && (heartbeat || poll);

/** The number in an update, read from its bytes, and whether they were a reply's. */
function contentOf({ data, format }) {
  const garbled = data[0] === 0xb0;
  const body = data.subarray(garbled ? 1 : 0);
  const value = format === 'XlTable' ? body.readDoubleLE(12) : parseInt(body.toString('latin1'));
  return { value, garbled, replied: data.includes('reply') };
}

/** What reading an update gives: its one cell, or its text, or the code that is thrown. */
function readingOf(update, { table }) {
  try {
    return table ? update.table?.[0][0] : update.text;
  } catch (error) {
    return error.code;
  }
}

/** The occasions that each of these handlers gives the user. */
const OCCASIONS = { onLinkState: ['running', 'down', 'ended'], onStatus: ['connected', 'disconnected'] };

/** The handlers from which the user of a scenario does nothing. */
export function idleHandlersOf({ reactions }) {
  const isIdle = (handler) => !reactions.some(({ on }) => OCCASIONS[handler].includes(on));
  return Object.keys(OCCASIONS).filter(isIdle);
}

/**
 * @param stage has the `library` to try, the `route` and `service` of a server, its `programs` by topic, the `timeout`,
 *   and whether its clock is `simulated`. A real machine may be busy, and is given longer.
 * @param isTwin leaves out the idle handlers, and ends the play when the trouble is over.
 */
export async function play(scenario, stage, isTwin = false) {
  const { options, items, events } = scenario;
  const times = timesOf(scenario, stage.timeout);
  const start = performance.now();
  const log = [];
  const note = (type, details) => {
    log.push({ at: Math.round(performance.now() - start), type, ...details });
  };

  const program = new Program(scenario, stage, note);
  const topics = ['First', 'Second'].map((name) => `Topic${scenario.number}${name}`);
  for (const topic of topics) stage.programs.set(topic, program);
  const linkTo = ({ name, onSecondTopic }) => ({ service: stage.service, topic: topics[+onSecondTopic], item: name });
  const reactions = structuredClone(scenario.reactions);
  const states = new Map();
  const newest = new Map();
  let over = false;

  const handlers = {
    onStatus({ state, topic, error }) {
      note('status', { topic, state, code: error?.code });
      react(state);
    },
    onLinkState({ item, state, error, resumed, sequence }) {
      states.set(item, state);
      note('state', { item, state, code: error?.code, blamed: error?.item, resumed, sequence });
      react(state);
    },
    onItemError({ item, code }) {
      note('itemError', { item, code });
      if (!mayBeSilence(options, code)) react('itemError');
    },
  };
  if (!options.onItemError) delete handlers.onItemError;
  if (isTwin) for (const handler of idleHandlersOf(scenario)) delete handlers[handler];

  program.absent = scenario.absentTicks > 0;
  const feed = stage.library.watch({
    ...(scenario.stock && { wire: 'framed' }),
    ...stage.route,
    ...handlers,
    links: items.filter(({ isSpare }) => !isSpare).map(linkTo),
    timeout: times.timeout,
    reconnect: options.reconnect,
    snapshot: options.snapshot,
    table: options.table,
    poll: times.poll,
    heartbeat: times.heartbeat,
  });

  async function read() {
    try {
      for await (const update of feed) {
        const { item, format, sequence } = update;
        newest.set(item, log.length);
        note('update', { item, format, sequence, ...contentOf(update), reading: readingOf(update, options) });
        react('update');
      }
      note('end');
    } catch (error) {
      note('end', { code: error.code ?? error.stack, item: error.item });
    }
    over = true;
  }

  function react(occasion) {
    if (program.calm) return;
    for (const reaction of reactions.filter(({ on }) => on === occasion)) {
      if (reaction.skips === 0) use(reaction, occasion !== 'update');
      reaction.skips--;
    }
  }

  async function close() {
    note('close');
    await feed.close();
    note('closed');
  }

  /** Does what the user does to the feed. */
  function use({ kind, item: at }, inHandler) {
    const item = items[at % items.length];
    if (kind === 'close') void close();
    if (kind === 'remove' || kind === 'renew') note('remove', { item: item.name, had: feed.remove(linkTo(item)) });
    if (kind !== 'add' && kind !== 'renew') return;
    try {
      feed.add(linkTo(item));
      note('add', { item: item.name });
    } catch (error) {
      note('addFailed', { item: item.name, code: error.code, inHandler });
    }
  }

  function act(event) {
    const { kind, tick, length } = event;
    if (!['freeze', 'kill', 'goodbye'].includes(kind)) return use(event, false);
    returns.add(tick + length);
    if (kind === 'freeze') return program.freeze();
    program.leave(kind);
    program.absent = length > 0;
  }

  async function tick(changing) {
    for (const { name } of changing) program.publish(name);
    await pause(times.tick);
    note('tick', { linked: program.linked, frozen: program.frozen });
  }

  /** Returns whether `done` came true in the time that is promised. */
  async function tickUntil(done, changing, longer = 0) {
    const deadline = performance.now() + (times.recovery + longer) * (stage.simulated ? 1 : 3);
    while (!over && !done() && performance.now() < deadline) await tick(changing);
    return over || done();
  }

  /** Waits for the feed to work again, and then ends the server if the scenario says so. */
  async function recover() {
    // A call that was made just before may still be answered late, or never.
    for (let now = 0; now < 2 * TICKS_PER_TIMEOUT && !over; now++) await tick(lively);
    const settled = () => [...states.values()].every((state) => state === 'running' || state === 'ended');
    // At a server that takes one conversation, an unanswered item waits twice as long for each one that was replaced.
    const replaced = log.filter(({ type, first }) => type === 'connect' && first).length - 1;
    const longer = scenario.second === 'accepted' ? 0 : Math.min(2500 * 2 ** replaced, 300_000);
    if (!(await tickUntil(settled, lively, longer))) note('unsettled');
    const checkedFrom = log.length;
    const isCurrent = ({ name }) => states.get(name) !== 'running' || newest.get(name) >= checkedFrom;
    if (!(await tickUntil(() => items.every(isCurrent), items))) note('stale');

    note('last');
    const someRun = [...states.values()].includes('running');
    if (over || !someRun || scenario.ending === 'close' || options.reconnect) return;
    program.leave(scenario.ending);
    program.absent = true;
    if (!(await tickUntil(() => over, []))) note('endless');
  }

  const reading = read();
  const lively = items.filter(({ quiet }) => !quiet);
  const returns = new Set([scenario.absentTicks]);
  for (let now = 0; now < TROUBLED_TICKS && !over; now++) {
    events.filter((event) => event.tick === now).forEach(act);
    if (returns.has(now)) {
      program.absent = false;
      program.thaw();
    }
    await tick(lively);
  }

  program.calm = true;
  program.absent = false;
  program.thaw();
  note('calm');
  if (!isTwin) await recover();
  await close();
  await reading;
  over = false;
  if (!(await tickUntil(() => program.conversations.size === 0, []))) note('leftOpen');
  return log;
}
