// The same scenarios in real time, side by side, on each transport.

import * as library from 'dde-bridge';
import { expect, test, vi } from 'vitest';
import { routeTo, startServer, TRANSPORTS } from '../../support/transports.js';
import { play } from './play.js';
import { brokenPromises, describeFailure } from './promises.js';
import { drawScenarios } from './scenarios.js';

const COUNT = 32;
const ENCODING = { encoding: 'utf-8' };

/** All share one server, and on DDE a connect that it keeps waiting would hold up the others. */
function fitted(scenario, { stock, dde, options }) {
  const second = scenario.second === 'unanswered' ? 'refused' : scenario.second;
  // In the classic layout, updates wait for the reply to a request. One that is never answered is a hang for good.
  const fit = (answer) => (answer === 'never' && options.wire === 'classic' ? 'late' : answer);
  const items = scenario.items.map((item) => ({ ...item, answers: item.answers.map(fit) }));
  return { ...scenario, items, second, stock, dde, freezesWhole: false };
}

test.each(TRANSPORTS)(
  `watch keeps its promises in ${COUNT} scenarios over $name`,
  async (transport) => {
    vi.spyOn(process, 'emitWarning').mockImplementation(() => {});
    const programs = new Map();
    const { server, service } = await startServer(transport, {}, ENCODING);
    server.onAcceptConnection = (topic) => programs.get(topic).accept(topic);
    const route = await routeTo(transport, service, ENCODING);
    const stage = { library, route, service, programs, timeout: 600, simulated: false };

    const failures = await Promise.all(
      drawScenarios(COUNT).map(async (drawn) => {
        const scenario = fitted(drawn, transport);
        const log = await play(scenario, stage);
        const broken = brokenPromises(scenario, log, stage);
        return broken.length > 0 ? describeFailure(scenario, log, broken) : '';
      }),
    );
    expect(failures.find(Boolean)).toBeUndefined();
  },
  300_000,
);
