// Plays scenarios on a simulated clock and network.

import { onTestFinished, vi } from 'vitest';
import { idleHandlersOf, play } from './play.js';
import { pause } from './program.js';
import { brokenByTwin, brokenPromises, describeFailure } from './promises.js';
import { startSimulatedServer } from './simulation.js';

/** @param library is the package, or its source. Returns the account of the first scenario that fails, if one does. */
export async function firstFailure(library, scenarios) {
  vi.spyOn(process, 'emitWarning').mockImplementation(() => {});
  const programs = new Map();
  const { simulation, service } = await startSimulatedServer(library, (topic) => programs.get(topic).accept(topic));
  onTestFinished(simulation.restore);
  const stage = { library, route: { useDdeForIpc: false }, service, programs, timeout: 1000, simulated: true };

  async function playToRest(scenario, isTwin) {
    const log = await simulation.run(() => play(scenario, stage, isTwin));
    // The server's own waits end within this time. A timer of the feed is seen as the feed ends.
    await simulation.run(() => pause(3000));
    programs.clear();
    return log;
  }

  for (const scenario of scenarios) {
    const log = await playToRest(scenario, false);
    const broken = brokenPromises(scenario, log, stage);
    if (simulation.countTimers() > 0) broken.push({ promise: 'no timer is left', how: simulation.countTimers() });
    if (scenario.hasTwin && idleHandlersOf(scenario).length > 0) {
      broken.push(...brokenByTwin(scenario, log, await playToRest(scenario, true)));
    }
    if (broken.length > 0) return describeFailure(scenario, log, broken);
  }
}
