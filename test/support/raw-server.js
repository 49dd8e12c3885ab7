import { connect } from 'dde-bridge';
import { startServerPeer } from './peers.js';
import { owned, uniqueName } from './transports.js';

/** The C server on raw DDE messages, and a client of it. */
export async function dialRawServer(options, ...flags) {
  const service = uniqueName();
  const peer = await startServerPeer('raw-server', service, ...flags);
  const dial = async () => owned(await connect({ service, topic: 'Data', useDdeForIpc: true, ...options }));
  const client = await dial();
  async function stats() {
    const [conversations, links, acknowledgements] = (await client.requestText('Stats')).split(' ').map(Number);
    return { conversations, links, acknowledgements };
  }
  return { service, peer, client, dial, stats };
}
