// What must be true of any play, whatever the timing. It knows the rules from the docs, and none of the code.

import { Connection, IpcFormat } from 'dde-bridge';
import { expect } from 'vitest';
import { ITEMS } from './steps.js';

const isWrite = ({ type }) => ['poke', 'pokeTable', 'execute'].includes(type);
const isStart = ({ type }) => type === 'subscribe' || type === 'startAdvise';
const sameLink = (a, b) => a.item === b.item && a.format === b.format;
const sorted = (values) => values.toSorted((a, b) => a - b);
const distinct = (values) => [...new Set(values)];

export function checkPromises(play) {
  const { calls, errors, client, transport, scenario } = play;
  for (const call of calls) checkOutcome(play, call);
  checkWrites(play);
  for (const call of calls) if (call.subscription) checkSubscription(play, call);
  for (const item of ITEMS) checkOnAdvise(play, item);
  // A server that disconnects from a stock client tells of the writes that it drops, and `serve` of a number that a
  // link for bytes cannot carry.
  const due = ({ code }) => (transport.stock ? code === 'DISCONNECTED' : scenario.publishes && code === 'UNSUPPORTED');
  expect(errors.filter((error) => !due(error))).toEqual([]);
  expect(client.failure).toBeUndefined();
}

/** A call resolves only if the peer agreed, and fails only for a reason that the scenario gave it. */
function checkOutcome({ scenario, handled, transport }, call) {
  const { type, outcome, at } = call;
  const label = `${type} at ${at}`;
  const possible = ['resolved', type === 'publish' ? 'UNSUPPORTED' : 'REFUSED'];
  if (call.controller?.signal.aborted) possible.push('ABORTED');
  if (scenario.ending !== 'calmly') possible.push('DISCONNECTED');
  expect(possible, label).toContain(outcome);
  if (outcome === 'resolved' && type === 'request') expect(call.result, label).toBe(`r${at}`);

  let answers;
  if (isWrite(call) && !transport.stock) answers = handled.filter(({ value }) => value === at).slice(-1);
  else if (isStart(call) && !scenario.publishes) answers = handled.filter((each) => each.type === 'start');
  if (!answers || (outcome !== 'resolved' && outcome !== 'REFUSED')) return;
  const agreed = answers.filter((each) => isWrite(call) || sameLink(each, call)).map((each) => each.agreed);
  expect(agreed, `the answers to ${label}`).toContain(outcome === 'resolved');
}

/** Writes reach the handler in call order, with the values that they had at the call, and none is lost in silence. */
function checkWrites({ calls, handled, errors }) {
  const writes = calls.filter(isWrite);
  const seen = handled.filter(({ type }) => type === 'write');
  // A table that was refused comes once more, as text.
  const isSecondTry = ({ value }, at) =>
    seen[at - 1]?.value === value &&
    !seen[at - 1].agreed &&
    seen[at - 2]?.value !== value &&
    writes.some((write) => write.at === value && write.type === 'pokeTable');
  const values = seen.filter((write, at) => !isSecondTry(write, at)).map(({ value }) => value);
  const told = errors.some(({ code }) => code === 'DISCONNECTED');
  const due = ({ at, outcome }) => values.includes(at) || (outcome === 'resolved' && !told);
  expect(values, 'the writes').toEqual(writes.filter(due).map(({ at }) => at));
}

/** Whether a published value goes to a link: for sure, or only at some moments. */
function reach({ handled, transport, scenario }, { as, item, outcome }, link) {
  if (item !== link.item || outcome === 'UNSUPPORTED') return 'never';
  const isDefault = !transport.dde && link.format === IpcFormat.UTF8TEXT;
  if (as === 'bytes' && isDefault && !scenario.publishes) as = IpcFormat.PRIVATE;
  if (as === 'cell' && link.format === IpcFormat.PRIVATE) return 'never';
  let goes = as === 'bytes' || as === 'cell' || as === link.format;
  if (as === 'string') goes = Connection.isTextFormat(link.format);
  if (goes) return outcome === 'resolved' ? 'surely' : 'maybe';
  if (as === 'string' || !isDefault) return 'never';
  // The default link takes a format while that has no link of its own.
  const hadLink = handled.some((each) => each.type === 'start' && each.agreed && sameLink(each, { item, format: as }));
  return hadLink || outcome !== 'resolved' ? 'maybe' : 'surely';
}

/** The values that may reach a link, and those of them that must while it runs. */
function valuesFor(play, link) {
  const published = play.calls.filter(({ type }) => type === 'publish');
  const that = (test) => published.filter((call) => test(reach(play, call, link))).map(({ at }) => at);
  return { possible: that((how) => how !== 'never'), sure: that((how) => how === 'surely') };
}

/** Values come once and in order. Only `serve` repeats one, as the first value of a link that is started again. */
function checkOrder(play, link, read, label) {
  const starts = play.calls.filter((call) => isStart(call) && sameLink(call, link)).length;
  const { possible } = valuesFor(play, link);
  expect(distinct(read), label).toEqual(possible.filter((value) => read.includes(value)));
  expect(read, label).toEqual(sorted(read));
  const repeats = read.length - distinct(read).length;
  expect(repeats, `repeats in ${label}`).toBeLessThanOrEqual(play.scenario.publishes ? Math.max(0, starts - 1) : 0);
}

/** One who follows a link from `since` to the server's goodbye gets all that was advised, or at least the last. */
function checkComplete(play, link, read, since, label) {
  if (play.scenario.ending === 'client') return;
  const due = valuesFor(play, link).sure.filter((value) => value > since);
  if (due.length === 0) return;
  if (link.warm) expect(read, `notices of ${label}`).toContain(undefined);
  else if (link.ack || link.latest) expect(read.at(-1), `the last of ${label}`).toBeGreaterThanOrEqual(due.at(-1));
  else expect(read, label).toEqual(expect.arrayContaining(due));
}

function checkSubscription(play, call) {
  const { read, warm, ack, latest, thrown, closed, settledAt, controller } = call;
  const label = `the subscription at ${call.at}`;
  expect(controller?.signal.aborted ? [undefined, 'ABORTED'] : [undefined], label).toContain(thrown);
  if (warm) expect(read, label).toEqual(read.map(() => undefined));
  else checkOrder(play, call, read, label);
  if (!warm && !ack && !latest) {
    // What a stock server sends without a link may reach a subscription that has only just begun.
    const from = play.transport.stock && !play.scenario.publishes ? Math.max(read[0], settledAt) : read[0];
    const between = valuesFor(play, call).sure.filter((value) => value > from && value < read.at(-1));
    expect(read, `gaps in ${label}`).toEqual(expect.arrayContaining(between));
  }
  if (!closed) checkComplete(play, call, read, settledAt, label);
}

function checkOnAdvise(play, item) {
  const calls = play.calls.filter((call) => /Advise$/.test(call.type) && call.item === item);
  const read = play.advised[item];
  const label = `onAdvise of ${item}`;
  const values = read.filter((value) => value !== undefined);
  const starts = calls.filter(isStart);
  if (!starts.some(({ warm }) => warm)) expect(read, `notices in ${label}`).toEqual(values);
  // A stock server's client hears of items that it has no link to.
  if (starts.length === 0 && !play.transport.stock) expect(read, label).toEqual([]);
  checkOrder(play, { item, format: calls[0]?.format ?? play.defaultFormat }, values, label);
  // A refusal changes nothing.
  const last = calls.findLast(({ outcome }) => outcome !== 'REFUSED');
  if (last && isStart(last) && last.outcome === 'resolved') checkComplete(play, last, read, last.settledAt, label);
}
