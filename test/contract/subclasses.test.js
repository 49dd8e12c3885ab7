import { Client, Connection, pokeTable, requestTable, Server } from 'dde-bridge';
import { describe, expect, test, vi } from 'vitest';
import { never } from '../support/helpers.js';
import { BACKENDS, owned } from '../support/transports.js';

/** Its author has other uses for some names of the base class. */
class Own extends Connection {
  encoding = 'windows-1251';
  connected = false;
  topic = 'mine';
  seen = [];
  disconnect = vi.fn(never);
  decodeText = () => 'mine';

  onRequest = () => 'é';
  onExec = (topic, text) => this.seen.push(`${topic} ${text}`) > 0;
  onPoke = (topic, item, data) => this.seen.push(data.at(-1)) > 0;
}

describe.each(BACKENDS)('a subclass on $name', (backend) => {
  test('with its own encoding, connected and disconnect does not mislead the base classes', async () => {
    const options = { ...backend.options, encoding: 'windows-1252' };
    const [near, far] = [new Own(), new Own()];
    const server = owned(Object.assign(new Server(options), { onAcceptConnection: () => far }));
    await server.create(backend.service());
    await Object.assign(new Client(options), { onMakeConnection: () => near }).makeConnection(
      '',
      server.address.service,
      'Data',
    );
    expect(server.connections).toEqual([far]);
    expect([await near.requestText('a'), await requestTable(near, 'a')]).toEqual(['é', [['é']]]);
    await near.execute('é', { format: 1 });
    await pokeTable(near, 'a', [['é']]);
    expect(far.seen).toEqual(['Data é', 0xe9]);
    await Promise.all([server.close(), near.closed, far.closed]);
    expect(far.disconnect).not.toHaveBeenCalled();
  });
});
