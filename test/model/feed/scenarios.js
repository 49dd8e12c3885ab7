// Draws what a server does wrong, and what the user of a feed does meanwhile. Time is counted in ticks.

import fc from 'fast-check';

const SEED = Number(process.env.FUZZ_SEED ?? 20261221);
export const RUNS = Number(process.env.FUZZ_RUNS ?? 4096);

export const TICKS_PER_TIMEOUT = 4;
/** After this many ticks the server behaves. */
export const TROUBLED_TICKS = 32;

const OPTIONS = ['reconnect', 'onItemError', 'poll', 'snapshot', 'table', 'heartbeat'];

/** One of the object's keys. Its values are their weights. */
const weighted = (weights) =>
  fc.oneof(...Object.entries(weights).map(([name, weight]) => ({ arbitrary: fc.constant(name), weight })));
const sometimes = fc.nat(3).map((number) => number === 0);

/** `slow` comes within the timeout, and `late` after it. */
const answer = weighted({ ok: 8, refuse: 3, busy: 2, slow: 1, late: 3, never: 2, goodbye: 1, kill: 1 });

const item = fc.record({
  /** The answers to its first starts and requests. */
  answers: fc.oneof(fc.constant([]), fc.array(answer, { maxLength: 4 })),
  /** Whether the last of those is given again and again. */
  repeats: sometimes,
  /** Whether its value stays as it is. */
  quiet: sometimes,
  /** Whether every third value is bytes that are no text. */
  garbled: fc.nat(7).map((number) => number === 0),
  onSecondTopic: sometimes,
  /** Whether the feed starts without it, so that only `add` can bring it in. */
  isSpare: fc.nat(5).map((number) => number === 0),
});

/** To `renew` a link is to remove it, and add it again at once. */
const event = fc.record({
  tick: fc.nat(TROUBLED_TICKS - 1),
  kind: weighted({ freeze: 3, kill: 2, goodbye: 2, add: 2, remove: 2, renew: 1, close: 1 }),
  /** For how many ticks the server stays frozen, or away. */
  length: fc.nat(16),
  item: fc.nat(4),
});

/** What the user does from inside a handler or the loop, once, after letting `skips` such occasions pass. */
const reaction = fc.record({
  on: weighted({ itemError: 3, update: 1, running: 1, down: 1, ended: 3, connected: 1, disconnected: 1 }),
  skips: fc.oneof(fc.constant(0), fc.nat(3)),
  kind: weighted({ add: 4, remove: 2, renew: 2, close: 1 }),
  item: fc.nat(4),
});

const scenario = fc.record({
  items: fc.array(item, { minLength: 1, maxLength: 5 }),
  events: fc.array(event, { maxLength: 3 }),
  reactions: fc.oneof(fc.constant([]), fc.array(reaction, { maxLength: 3 })),
  absentTicks: fc.oneof({ arbitrary: fc.constant(0), weight: 5 }, { arbitrary: fc.nat(12), weight: 1 }),
  /** What becomes of a topic's second conversation. */
  second: weighted({ accepted: 6, refused: 2, dropped: 1, unanswered: 1 }),
  /** As stock wxWidgets, it advises all its connections, whether they have a link or not. */
  stock: sometimes,
  textOnly: fc.boolean(),
  sendsFirstValue: fc.boolean(),
  /** Whether it answers no connect either while it is frozen. */
  freezesWhole: fc.boolean(),
  ending: weighted({ close: 2, goodbye: 2, kill: 1 }),
  /** Whether it is played a second time, without the handlers that do nothing in it. */
  hasTwin: fc.boolean(),
});

/** Each run of 64 scenarios has every combination of the options. */
export function drawScenarios(count, seed = SEED) {
  return fc.sample(scenario, { numRuns: count, seed, unbiased: true }).map((drawn, number) => {
    // An odd factor keeps the combinations distinct, and spreads a short run over all the options.
    const bits = number * 27;
    const options = Object.fromEntries(OPTIONS.map((name, at) => [name, Boolean((bits >> at) & 1)]));
    const items = drawn.items.map((each, at) => ({ ...each, name: `item${at}`, isSpare: each.isSpare && at > 0 }));
    return { ...drawn, number, options, items };
  });
}
