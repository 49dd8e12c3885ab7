// Thousands of feeds against servers that misbehave, on a simulated clock.
// `npm run fuzz` runs it far longer; FUZZ_SEED tries other scenarios.

import { Server, watch } from 'dde-bridge';
import { expect, onTestFinished, test, vi } from 'vitest';
import { startServer, TCP } from '../../support/transports.js';
import { play } from './play.js';
import { pause } from './program.js';
import { brokenPromises, describeFailure } from './promises.js';
import { drawScenarios, RUNS } from './scenarios.js';
import { simulate } from './simulation.js';

const count = Math.ceil(RUNS / 2);

test(
  `watch keeps its promises in ${count} scenarios`,
  async () => {
    // The code for sockets loads on first use, and that takes real time.
    const loaded = await startServer(TCP);
    await (await loaded.dial()).disconnect();
    await loaded.server.close();

    vi.spyOn(process, 'emitWarning').mockImplementation(() => {});
    const simulation = simulate();
    onTestFinished(simulation.restore);
    const programs = new Map();
    const server = new Server(TCP.options);
    server.onAcceptConnection = (topic) => programs.get(topic).accept(topic);
    await server.create(0);
    const { service } = server.address;
    const stage = { watch, route: { useDdeForIpc: false }, service, programs, timeout: 1000, simulated: true };

    for (const scenario of drawScenarios(count)) {
      const log = await simulation.run(() => play(scenario, stage));
      const broken = brokenPromises(scenario, log, stage);
      if (broken.length > 0) expect.fail(describeFailure(scenario, log, broken));
      // The server's own waits end within this time. A timer of the feed is seen as the feed ends.
      await simulation.run(() => pause(3000));
      expect(simulation.countTimers(), `timers after scenario ${scenario.number}`).toBe(0);
      programs.clear();
    }
  },
  60_000 + count * 100,
);
