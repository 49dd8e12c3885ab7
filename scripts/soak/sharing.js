// Several clients on the items of another program's DDEML server.

import assert from 'node:assert/strict';
import { connect, IpcFormat } from 'dde-bridge';
import { startPeer, withServer } from '../lib/programs.js';
import { atTenfold, scaled } from './checks.js';
import { gauges } from './gauges.js';
import { uniqueService } from './kills.js';

const service = uniqueService();
const VALUES = 5;

const dial = () => connect({ service, topic: 'Data', timeout: 60_000 });

/** Links an item three times, checks its values on each link, and leaves: by a stop, and by a disconnect. */
async function shareItem(staying, item) {
  const leaving = await dial();
  const links = [
    await staying.subscribe(item),
    await staying.subscribe(item, { format: IpcFormat.UTF16TEXT }),
    await leaving.subscribe(item),
  ];
  await staying.execute(`[Count 1 ${VALUES} ${item}]`);
  for (const link of links) {
    for (let value = 1; value <= VALUES; value++) assert.equal((await link.next()).value.text, String(value));
  }
  const moreValues = staying.execute(`[Count 1 ${VALUES} ${item}]`);
  await Promise.all([moreValues, leaving.disconnect(), links[0].close(), links[1].close()]);
}

/** Runs rounds on a server, which lasts for 65 535 updates under Wine. */
function inRounds(load, round) {
  return withServer(startPeer('ddeml-server-unicode', service), async () => {
    const staying = await dial();
    let done = 0;
    async function work(count) {
      const last = done + count;
      while (done < last) await round(staying, done++);
      // The server has then taken the last goodbye.
      await staying.request('Price');
    }
    return await atTenfold(load, work, gauges).finally(() => staying.disconnect());
  });
}

export const shareNewNames = () => inRounds(scaled(1500), (staying, at) => shareItem(staying, `Tick${at}`));

export function shareWithOtherPrograms() {
  // Each kill is rightly reported.
  process.removeAllListeners('warning');
  return inRounds(scaled(200), async (staying, at) => {
    const other = startPeer('ddeml-client-unicode', service, 'Data', 'follow', 'Tick');
    await other.said(/ok/);
    await shareItem(staying, 'Tick');
    await other.said(new RegExp(`update 3${VALUES}00`));
    if (at % 2 === 0) other.child.stdin.end();
    await (at % 2 === 0 ? other.finished() : other.stop());
  });
}
