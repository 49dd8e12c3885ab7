// The promises of docs/reference/feeds.md, checked against the log of a scenario.

import assert from 'node:assert/strict';
import { idleHandlersOf, mayBeSilence, timesOf } from './play.js';

const backoff = (failures) => Math.min(100 * 2 ** (failures - 1), 5000);
/** What the simulated network may add to a wait, in milliseconds. */
const SLACK = 60;

const pairs = (list) => list.slice(1).map((later, at) => [list[at], later]);

const isFault = ({ code }) => code === 'ENCODING' || code === 'INVALID_DATA';
/** Whether a change of state means that the link's last value no longer holds. */
const isFailure = ({ state, code }) => state !== 'running' && code !== 'BUSY';

class Run {
  constructor(scenario, log, timeout) {
    Object.assign(this, scenario);
    this.times = timesOf(scenario, timeout);
    this.log = log.map((entry, index) => ({ ...entry, index }));
  }

  #found = new Map();

  /** The entries of these types. With an item, those that are about it, or about no item. */
  all(types, item) {
    const key = `${types} of ${item}`;
    if (!this.#found.has(key)) {
      const wanted = types.split(' ');
      const fits = (entry) => wanted.includes(entry.type) && (item === undefined || (entry.item ?? item) === item);
      this.#found.set(key, this.log.filter(fits));
    }
    return this.#found.get(key);
  }

  between(earlier, later, types, item) {
    return this.all(types, item).filter(({ index }) => index > earlier.index && index < later.index);
  }

  before(entry, types, item) {
    return this.between({ index: -1 }, entry, types, item);
  }

  after(entry, types, item) {
    return this.between(entry, { index: Infinity }, types, item);
  }

  stateAt(entry, item) {
    return this.all('state', item).findLast(({ index }) => index < entry.index);
  }

  /** The items that the feed has been given. */
  get names() {
    const wasGiven = ({ name, isSpare }) => !isSpare || this.all('add', name).length > 0;
    return this.items.filter(wasGiven).map(({ name }) => name);
  }

  /** Whether an item's link is, at this entry, still one that `watch` was called with. */
  isFirstLink(entry, item) {
    const hasEnded = this.before(entry, 'state', item).some(({ state }) => state === 'ended');
    return !hasEnded && !this.items.find(({ name }) => name === item).isSpare;
  }

  /** Whether the server only ever gave odd answers, and took every conversation. */
  get stayedUp() {
    const ends = this.before(this.all('last')[0], 'kill goodbye freeze veto close remove');
    return this.second === 'accepted' && ends.length === 0;
  }
}

/** Promises that hold on any machine, however slow. */
const ALWAYS = {
  'without reconnect, each start is sent once in each format'(run) {
    if (run.options.reconnect) return;
    for (const item of run.names) {
      const starts = run.all('call', item).filter(({ kind }) => kind === 'start');
      const allowed = 1 + run.all('add', item).length;
      for (const { format } of starts) assert(starts.filter((each) => each.format === format).length <= allowed, item);
    }
  },

  'only what was asked for is requested or linked'(run) {
    const { poll, snapshot, heartbeat } = run.options;
    const kinds = run.all('call').map(({ kind }) => kind);
    if (poll) assert(!kinds.includes('start'));
    if (!poll && !snapshot && !heartbeat) assert(!kinds.includes('request'));
    if (!poll && !snapshot) assert(!run.all('update').some(({ replied }) => replied), 'a heartbeat gave an update');
  },

  'while a link runs, each value arrives once, in order'(run) {
    if (run.options.poll) return;
    for (const item of run.names) {
      for (const [earlier, later] of pairs(run.all('update', item))) {
        const where = `${item} at ${later.at}`;
        const changes = run.between(earlier, later, 'state', item);
        // A link that is added anew may begin with the value that the last one ended with.
        if (changes.some(({ state }) => state === 'ended')) continue;
        const hasGap = changes.length > 0;
        if (!earlier.replied && !later.replied) assert(later.value > earlier.value, `doubled: ${where}`);
        if (hasGap || run.stateAt(later, item)?.state !== 'running') continue;
        if (!run.stock) assert(!later.replied, `a snapshot after a value: ${where}`);
        const isBetween = ({ value }) => value > earlier.value && value < later.value;
        const skipped = run.all('sent', item).filter(isBetween);
        const lost = skipped.filter(({ garbled }) => !(garbled && run.options.onItemError));
        assert.deepEqual(lost, [], `lost: ${where}`);
      }
    }
  },

  'a poll gives changes only, and its first value after a failure'(run) {
    if (!run.options.poll) return;
    for (const item of run.names) {
      for (const [earlier, later] of pairs(run.all('update', item))) {
        const wasUnreadable = run.between(earlier, later, 'itemError', item).some(isFault);
        const hasFailed = wasUnreadable || run.between(earlier, later, 'state', item).some(isFailure);
        // A link that has not run yet can fail twice in the same way, with a stock server's value in between.
        const hadRun = run.stateAt(earlier, item)?.state === 'running';
        // Nobody can tell where a table ends that is malformed.
        const isMalformed = later.garbled && later.format === 'XlTable';
        if (hasFailed || !hadRun || isMalformed || earlier.garbled !== later.garbled) continue;
        assert(later.value !== earlier.value, `doubled: ${item} at ${later.at}`);
      }
      let isBlank = false;
      for (const entry of run.all('state update itemError tick', item)) {
        if (entry.type === 'update' || isFault(entry)) isBlank = false;
        if (entry.type === 'state' && isFailure(entry)) isBlank = true;
        const runs = entry.type === 'tick' && run.stateAt(entry, item)?.state === 'running';
        if (runs && run.before(entry, 'close').length === 0) assert(!isBlank, `no value: ${item} at ${entry.at}`);
      }
    }
  },

  'a polled table that has come as XlTable keeps its types'(run) {
    if (!run.options.poll || run.stock) return;
    const mayBeNewProgram = ({ state, code }) => state !== 'running' && (code ?? 'DISCONNECTED') === 'DISCONNECTED';
    for (const item of run.names) {
      for (const [earlier, later] of pairs(run.all('update', item))) {
        if (earlier.format !== 'XlTable' || run.between(earlier, later, 'state', item).some(mayBeNewProgram)) continue;
        assert.equal(later.format, 'XlTable', `${item} at ${later.at}`);
      }
    }
  },

  'the reply to a poll is never older than the value before it'(run) {
    if (!run.options.poll) return;
    for (const item of run.names) {
      for (const [earlier, later] of pairs(run.all('update', item))) {
        if (later.replied) assert(later.value >= earlier.value, `${item} at ${later.at}`);
      }
    }
  },

  'a value reads as what was sent, and one that is no text never as text'(run) {
    const { table, reconnect, onItemError } = run.options;
    for (const { value, garbled, reading, format, at } of run.all('update')) {
      const fault = format === 'XlTable' ? 'INVALID_DATA' : 'ENCODING';
      const good = table && format === 'XlTable' ? value : String(value);
      assert(!(garbled && onItemError), `at ${at}`);
      if (!garbled) assert.equal(reading, good, `at ${at}`);
      else assert(reading === fault || (reconnect && reading === undefined), `at ${at}`);
    }
  },

  'each value that cannot be read is reported'(run) {
    if (!run.options.onItemError || run.options.poll) return;
    for (const item of run.names) {
      const due = pairs(run.all('update', item))
        .filter(([earlier, later]) => run.between(earlier, later, 'state', item).length === 0)
        .filter(([, later]) => run.stateAt(later, item)?.state === 'running')
        .flatMap(([earlier, later]) =>
          run.all('sent', item).filter(({ value }) => value > earlier.value && value < later.value),
        );
      assert(run.all('itemError', item).filter(isFault).length >= due.length, item);
    }
  },

  'states follow each other as they may, and end with the feed'(run) {
    const next = {
      waiting: 'waiting running ended',
      running: 'down ended',
      down: 'down running ended',
      ended: 'waiting',
    };
    for (const item of run.names) {
      const states = run.all('state', item);
      assert.equal(states[0]?.state, 'waiting', item);
      assert.equal(states.at(-1).state, 'ended', item);
      for (const [earlier, later] of pairs(states)) {
        assert(next[earlier.state].includes(later.state), `${item} at ${later.at}`);
        assert(earlier.state !== later.state || earlier.code !== later.code, `no change: ${item} at ${later.at}`);
      }
    }
  },

  'changes and updates are told in the order of their sequence'(run) {
    for (const [earlier, later] of pairs(run.all('state update'))) assert(earlier.sequence < later.sequence);
    if (run.stock) return;
    for (const update of run.all('update')) assert.equal(run.stateAt(update, update.item).state, 'running');
  },

  'a link that is removed ends, and gives only what came before'(run) {
    for (const removal of run.all('remove').filter(({ had }) => had)) {
      const ended = run.after(removal, 'state', removal.item).find(({ state }) => state === 'ended');
      const until = run.after(ended, 'state', removal.item)[0] ?? run.log.at(-1);
      assert.deepEqual(run.between(ended, until, 'update', removal.item), []);
    }
  },

  'a link that is added is followed, and a handler can add one unless the feed has failed'(run) {
    const [end] = run.all('end');
    for (const failed of run.all('addFailed')) {
      const hasFailed = end.code !== undefined && !run.options.onItemError;
      if (hasFailed || run.before(failed, 'close').length > 0) continue;
      assert(!failed.inHandler, `in a handler at ${failed.at}`);
      for (const item of run.names) assert.equal(run.stateAt(failed, item).state, 'ended', `at ${failed.at}`);
    }
    for (const added of run.all('add')) assert(run.after(added, 'state', added.item).length > 0, `at ${added.at}`);
  },

  'after close only states are told, and nothing once it has resolved or the loop has thrown'(run) {
    assert.deepEqual(run.after(run.all('close')[0], 'update itemError status'), []);
    assert.deepEqual(run.after(run.all('closed')[0], 'state'), []);
    assert.deepEqual(run.after(run.all('end')[0], 'state itemError status'), []);
  },

  'a link that ends by a failure says why'(run) {
    const [end] = run.all('end');
    for (const ended of run.all('state').filter(({ state }) => state === 'ended')) {
      const { item, code, blamed } = ended;
      const where = `${item} at ${ended.at}`;
      const isClosed = run.before(end, 'close').length > 0;
      if (code) {
        assert(blamed === item || isClosed || (code === end.code && blamed === end.item), `another's error: ${where}`);
        const endsFeed = run.isFirstLink(ended, item) && !run.options.onItemError;
        assert(!endsFeed || isClosed || end.code, `the loop hides it: ${where}`);
        continue;
      }
      if (run.before(ended, 'remove close', item).length > 0) continue;
      assert.notEqual(run.stateAt(ended, item).state, 'waiting', `it never ran: ${where}`);
      // DDE has one way to end a conversation, so there a `destroy` is a goodbye too.
      const goodbyes = run.before(ended, run.dde ? 'goodbye kill' : 'goodbye');
      assert(goodbyes.length > 0 || run.second === 'dropped', `no goodbye: ${where}`);
    }
  },

  'once the server behaves, every link that can runs again in time'(run) {
    const [last] = run.all('last');
    assert.deepEqual(run.all('stale'), []);
    if (run.options.reconnect || run.options.poll) assert.deepEqual(run.all('unsettled'), []);
    if (!run.options.reconnect || run.before(last, 'end').length > 0) return;
    for (const item of run.names) {
      const isWanted = run.all('add remove', item).at(-1)?.type !== 'remove';
      if (isWanted) assert.notEqual(run.stateAt(last, item)?.state, 'ended', item);
    }
  },

  'the loop ends, and leaves no conversation'(run) {
    assert.deepEqual(run.all('endless leftOpen'), []);
    assert.match(run.all('end')[0].code ?? 'CLEAN', /^[A-Z_]+$/);
  },
};

/** Promises about time and blame. On a real clock, a busy machine makes timeouts of its own. */
const ON_TIME = {
  'a link that is said to run has a link at the server'(run) {
    if (run.options.poll) return;
    for (const [earlier, later] of pairs(run.all('tick'))) {
      for (const item of run.names) {
        const change = run.stateAt(later, item);
        if (change?.state !== 'running' || change.index > earlier.index) continue;
        assert(earlier.linked.includes(item) || later.linked.includes(item), `${item} at ${later.at}`);
      }
    }
  },

  'a frozen server shows, with a heartbeat or a poll'(run) {
    const { heartbeat, poll, timeout } = run.times;
    // A server that still takes conversations shows one polled item at a time to be unanswered.
    const limit = poll ? poll + (run.items.length + 2) * timeout : heartbeat + 2 * timeout;
    if (!poll && !heartbeat) return;
    for (const tick of run.all('tick').filter(({ frozen }) => frozen)) {
      if (tick.at - run.before(tick, 'freeze').at(-1).at <= limit + SLACK) continue;
      for (const item of run.names) assert.notEqual(run.stateAt(tick, item)?.state, 'running', `${item} at ${tick.at}`);
    }
  },

  'a goodbye loses no value that was sent before it'(run) {
    if (run.options.poll) return;
    for (const goodbye of run.all('goodbye')) {
      for (const item of run.names) {
        const since = run.stateAt(goodbye, item);
        const change = run.all('state', item).find(({ index }) => index > goodbye.index);
        if (since?.state !== 'running' || change.code || run.all('end')[0].code) continue;
        if (run.between(since, change, 'close remove kill', item).length > 0) continue;
        // A goodbye that is still on its way has ended the conversation already.
        if (run.between(since, goodbye, 'goodbye').length > 0) continue;
        const last = run.between(since, goodbye, 'sent', item).findLast(({ garbled }) => !garbled);
        const values = run.all('update', item).map(({ value }) => value);
        if (last) assert(values.includes(last.value), `${item} at ${goodbye.at}`);
      }
    }
  },

  'no gap is left out of onStatus and onItemError'(run) {
    if (run.options.poll) return;
    for (const item of run.names) {
      for (const [earlier, later] of pairs(run.all('update', item))) {
        const isLost = ({ value, garbled }) =>
          value > earlier.value && value < later.value && !(garbled && run.options.onItemError);
        const lost = run.all('sent', item).find(isLost);
        // What a stock server sends without a link is not promised.
        const ran = run.stock ? run.stateAt(earlier, item)?.state === 'running' : true;
        const isNewLink = run.between(earlier, later, 'state', item).some(({ state }) => state === 'ended');
        if (!lost || !ran || isNewLink) continue;
        const reports = run.all('status itemError remove', item).filter(({ state }) => state !== 'connected');
        const isNear = ({ at }) => at >= earlier.at - SLACK && at <= later.at;
        assert(reports.some(isNear), `${item} at ${later.at}`);
      }
    }
  },

  'a failure is blamed on the link that failed'(run) {
    const causes = { REFUSED: ['refuse', 'busy'], BUSY: ['busy'], TIMEOUT: ['late', 'never'] };
    for (const blame of run.all('itemError end').filter(({ item, code }) => item && causes[code])) {
      const answers = run.before(blame, 'call', blame.item).map(({ answer }) => answer);
      const hung = run.before(blame, 'call').some(({ answer }) => answer === 'never');
      // Without reconnect, a start may wait behind that of a link which has since been removed.
      const isStranded = !run.options.reconnect && run.before(blame, 'remove').length > 0;
      const hadNoWay = run.before(blame, 'freeze').length > 0 || (hung && (run.second !== 'accepted' || isStranded));
      const ofServer = blame.code === 'TIMEOUT' && hadNoWay;
      assert(ofServer || answers.some((answer) => causes[blame.code].includes(answer)), `${blame.item} at ${blame.at}`);
    }
  },

  'with onItemError, a link with no trouble of its own starts once, and runs'(run) {
    if (!run.options.onItemError || !run.stayedUp || run.options.heartbeat) return;
    for (const { name, answers, isSpare } of run.items) {
      if (isSpare || answers.some((answer) => answer !== 'ok' && answer !== 'slow')) continue;
      const states = run.before(run.all('last')[0], 'state', name).map(({ state }) => state);
      assert.deepEqual(states, ['waiting', 'running'], name);
    }
  },

  'attempts slow down'(run) {
    for (const topic of new Set(run.all('connect').map((each) => each.topic))) {
      const ofTopic = (entry) => entry.topic === topic;
      // One that comes straight after the server has left, or has thawed, was meant as a second conversation.
      const wasOnItsWay = (entry) => entry.at - run.before(entry, 'kill goodbye thaw').at(-1)?.at < SLACK;
      const connects = run.all('connect').filter((entry) => ofTopic(entry) && entry.first && !wasOnItsWay(entry));
      let failures = 0;
      for (const [earlier, later] of pairs(connects)) {
        const statuses = run.between(earlier, later, 'status').filter(ofTopic);
        const isNew = run.between(earlier, later, 'add remove').length > 0;
        failures = isNew || statuses.some(({ state }) => state === 'connected') ? 0 : failures + 1;
        if (failures > 0) assert(later.at - earlier.at >= backoff(failures) - SLACK, `connect at ${later.at}`);
      }
    }
    for (const item of run.stayedUp && !run.options.table && !run.options.heartbeat ? run.names : []) {
      let failures = 0;
      for (const [earlier, later] of pairs(run.all('call', item))) {
        const isSnapshot = earlier.kind === 'request' && !run.options.poll;
        // A call that waited behind an unanswered one is made again elsewhere, and its own answer no longer counts.
        const counted = earlier.conversation === later.conversation && run.stateAt(later, item).code === 'REFUSED';
        const failed = earlier.answer === 'refuse' && counted && !isSnapshot;
        failures = failed && run.between(earlier, later, 'add').length === 0 ? failures + 1 : 0;
        if (failures > 0) assert(later.at - earlier.at >= backoff(failures) - SLACK, `${item} at ${later.at}`);
      }
    }
  },

  "one link's trouble delays another's retry by at most a timeout"(run) {
    if (!run.options.reconnect || !run.options.onItemError || !run.stayedUp) return;
    const { timeout, poll = 0 } = run.times;
    const holdsUp = ({ answer }) => ['slow', 'late', 'never'].includes(answer);
    for (const item of run.names) {
      const calls = run.all('call', item).filter(({ kind }) => poll || kind === 'start');
      pairs(calls).forEach(([earlier, later], failures) => {
        if (!['refuse', 'busy', 'never'].includes(earlier.answer)) return;
        const isNear = ({ at }) => at > earlier.at - timeout && at < later.at;
        const troubled = new Set(run.all('call').filter((call) => holdsUp(call) && isNear(call)));
        const allowed = Math.max(poll, backoff(failures + 1)) + troubled.size * timeout;
        assert(later.at - earlier.at <= allowed + SLACK, `${item} at ${later.at}`);
      });
    }
  },

  'the loop ends cleanly after a goodbye or close, and only then'(run) {
    const [end] = run.all('end');
    const happened = (types) => run.before(end, types).length > 0;
    const neverRan = end.item !== undefined && run.all('state', end.item).every(({ state }) => state !== 'running');
    // A goodbye at once, on a conversation that replaces a jammed one, cannot be told from being turned away.
    const mayHaveJammed = run.second !== 'accepted' && run.all('state').some(({ code }) => code === 'TIMEOUT');
    const wasLost =
      happened('kill') || run.second === 'dropped' || (happened('goodbye') && (neverRan || mayHaveJammed));
    if (end.code === 'DISCONNECTED') assert(wasLost, 'a loss with no kill');
    const isDrop = ({ code }) => code === 'DISCONNECTED' && run.second === 'dropped';
    if (end.code || happened('goodbye close') || run.all('itemError').some(isDrop)) return;
    // Or no link could be started, and onItemError has heard of each.
    assert.deepEqual(
      run.names.filter((item) => run.all('itemError', item).length === 0),
      [],
    );
    const ran = run.all('status').filter(({ state }) => state === 'connected');
    assert.deepEqual(ran, [], 'a feed that had run ended with no goodbye');
  },
};

/** The promises that a run broke, each with how. */
export function brokenPromises(scenario, log, { timeout, simulated }) {
  const run = new Run(scenario, log, timeout);
  return Object.entries({ ...ALWAYS, ...(simulated && ON_TIME) }).flatMap(([promise, check]) => {
    try {
      check(run);
      return [];
    } catch (error) {
      return [{ promise, how: error.message }];
    }
  });
}

/** Compares a run with its twin, up to the end of the trouble, on all that both can see. */
export function brokenByTwin(scenario, log, twinLog) {
  const isShared = ({ type, code }) => {
    if (type === 'itemError') return !mayBeSilence(scenario.options, code);
    return type !== 'state' && type !== 'status';
  };
  const [lines, twinLines] = [log, twinLog].map((entries) => {
    const calmAt = entries.findIndex(({ type }) => type === 'calm');
    const shared = entries.slice(0, calmAt + 1).filter(isShared);
    return shared.map((entry) => JSON.stringify({ ...entry, sequence: undefined }));
  });
  const at = lines.findIndex((line, place) => line !== twinLines[place]);
  if (at < 0) return [];
  const how = `${lines[at]}, but without ${idleHandlersOf(scenario).join(' and ')}: ${twinLines[at]}`;
  return [{ promise: 'a handler that does nothing changes nothing else', how }];
}

/** All that is needed to understand a failure. */
export function describeFailure(scenario, log, broken) {
  const lines = log
    .filter(({ type }) => type !== 'tick')
    .map(({ at, type, ...details }) => `${String(at).padStart(6)} ${type} ${JSON.stringify(details)}`);
  return [...broken.map(({ promise, how }) => `BROKEN: ${promise}: ${how}`), JSON.stringify(scenario), ...lines].join(
    '\n',
  );
}
