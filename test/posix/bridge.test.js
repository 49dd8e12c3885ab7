import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { createServer } from 'node:tls';
import { connect, createBridge, listServers, requestTable, watch } from 'dde-bridge';
import { expect, onTestFinished, test, vi } from 'vitest';
import { onPath, run } from '../../scripts/lib/commands.js';
import { hasWine, spawnWindowsNode, wineEnv } from '../../scripts/lib/wine.js';
import { codeOf, numerals, texts } from '../support/helpers.js';
import { describeIf, describeWith, hex, peerPath, startPeer, startServerPeer } from '../support/peers.js';
import { cli, launch, scratch } from '../support/processes.js';
import { NAMED, newToken, owned, startServer, uniqueName } from '../support/transports.js';

const token = newToken();

describeIf(onPath('openssl'), 'openssl', 'a server with a certificate in place of the token', () => {
  test.each([
    ['that nobody trusts', () => ({})],
    ['that the machine trusts', (file) => ({ NODE_EXTRA_CA_CERTS: file })],
    ['when checks are switched off', () => ({ NODE_TLS_REJECT_UNAUTHORIZED: '0', NODE_NO_WARNINGS: '1' })],
  ])('is sent nothing: one %s', async (_, envFor) => {
    const file = join(scratch(), 'server.pem');
    const subject = ['-subj', '/CN=localhost', '-addext', 'subjectAltName=IP:127.0.0.1'];
    run('openssl', [
      'req',
      '-x509',
      '-newkey',
      'ed25519',
      '-nodes',
      '-days',
      '1',
      ...subject,
      '-keyout',
      file,
      '-out',
      file,
    ]);
    const heard = vi.fn();
    const pem = readFileSync(file);
    const impostor = createServer({ key: pem, cert: pem }, (socket) => socket.on('data', heard).on('error', () => {}));
    await once(impostor.listen(0, '127.0.0.1'), 'listening');
    onTestFinished(() => void impostor.close());
    const args = ['request', 'A|B!C', '--bridge', `127.0.0.1:${impostor.address().port}`];
    const { code, stderr } = await cli(args, { env: { DDE_BRIDGE_TOKEN: token, ...envFor(file) } });
    expect([code, stderr, heard.mock.calls]).toEqual([8, expect.stringContaining('[DENIED]'), []]);
  });
});

describeWith('wx-peer', 'a bridge and real wxWidgets', () => {
  test('its client uses a bridge on a local socket', async () => {
    const handlers = {
      onRequest: () => '€',
      onStartAdvise(topic, item) {
        void this.advise(item, 'é');
        return true;
      },
    };
    const { service } = await startServer(NAMED, handlers, { encoding: 'windows-1252' });
    const { address } = owned(await createBridge({ listen: join(scratch(), 'bridge'), allow: [service] }));
    const steps = ['request', 'a', 'link', 'b', 'wait', 1];
    const { lines } = await startPeer('wx-peer', 'client', address.path, `${service}|Data`, ...steps).done;
    expect(lines).toEqual(['connected', `data ${hex('€\0')}`, 'ok', 'update b é']);
  });

  test('a client reaches its server through a bridge', async () => {
    const { server, service } = await startServer(NAMED);
    const { path } = server.address;
    await server.close();
    await startServerPeer('wx-peer', 'server', path);
    const bridge = owned(await createBridge({ listen: '127.0.0.1:0', allow: [service], allowExecute: true }));
    const client = owned(await connect({ bridge: bridge.address, service, topic: 'Data' }));
    const updates = await client.subscribe('Tick');
    await client.execute('[Flood 100]');
    expect([await texts(updates, 100), await requestTable(client, 'Price')]).toEqual([numerals(100), [['1.0842']]]);
  });
});

describeIf(hasWine(), 'Wine', 'from Linux, through a bridge in Windows Node', () => {
  const underWine = (peer, ...args) => launch('wine', [peerPath(peer), ...args], { env: wineEnv() }).said(/ready/);

  async function startBridge(listen, ...allowed) {
    let output = '';
    const args = [
      'dist/cli.js',
      'bridge',
      '--listen',
      listen,
      '--allow-execute',
      ...allowed.flatMap((name) => ['--allow', name]),
    ];
    const { child, exited } = spawnWindowsNode(args, {
      env: { DDE_BRIDGE_TOKEN: token },
      onOutput: (bytes) => {
        output += bytes;
      },
    });
    const stop = (signal) => {
      child.kill(signal);
      return exited;
    };
    onTestFinished(() => stop('SIGKILL'));
    const [, address] = await vi.waitUntil(() => /listening on (\S+)/.exec(output), { timeout: 45_000 });
    return { route: { bridge: address, token }, stop, output: () => output };
  }

  test('a PROGMAN group with an accented name, an XlTable range, and 10 000 advises in order', async () => {
    const service = uniqueName();
    await Promise.all([underWine('progman'), underWine('raw-server', service)]);
    const { route, stop, output } = await startBridge('127.0.0.1:0', 'progman', `${service}|Data`);

    const shell = owned(await connect({ ...route, service: 'PROGMAN', topic: 'PROGMAN' }));
    const group = `Café € ${service}`;
    await shell.execute(`[CreateGroup("${group}")]`);
    expect((await shell.requestText('Groups')).split('\r\n')).toContain(group);
    await shell.execute(`[DeleteGroup("${group}")]`);

    const sheet = owned(await connect({ ...route, service, topic: 'data' }));
    expect(await requestTable(sheet, 'Table')).toEqual([
      ['Name', 'Café €'],
      [1.5, true],
      [{ error: '#N/A' }, null],
      [7, -2],
    ]);
    expect([await codeOf(sheet.request('Busy')), await codeOf(sheet.poke('Stored', 'x'))]).toEqual(['BUSY', 'DENIED']);
    expect(await listServers({ ...route, service })).toEqual([{ service, topic: 'Data' }]);

    const updates = await sheet.subscribe('Tick');
    await sheet.execute('[Flood 10000]');
    expect(await texts(updates, 10_000)).toEqual(numerals(10_000));

    // Wine turns SIGINT into a Ctrl-C.
    expect(await stop('SIGINT')).toBe(0);
    await sheet.closed;
    expect([sheet.failure, output()]).toEqual([undefined, expect.stringMatching(/closed\r?\n$/)]);
  }, 180_000);

  test('watch survives a bridge that is killed and started again', async () => {
    const service = uniqueName();
    await underWine('raw-server', service);
    const first = await startBridge('127.0.0.1:0', service);
    const states = [];
    const onStatus = ({ state }) => {
      if (state !== 'waiting') states.push(state);
    };
    const feed = owned(watch({ ...first.route, service, topic: 'Data', items: ['Early'], reconnect: true, onStatus }));
    expect(await texts(feed, 1)).toEqual(['-3']);
    await expect.poll(() => states).toEqual(['connected']);
    await first.stop('SIGKILL');
    await startBridge(first.route.bridge, service);
    expect(await texts(feed, 1)).toEqual(['-3']);
    await expect.poll(() => states).toEqual(['connected', 'disconnected', 'connected']);
  }, 180_000);
});
