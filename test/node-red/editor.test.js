// The editor in Chromium, and the example flows. PICTURE=docs/images/node-red.png saves the picture that the docs show.

import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { afterAll, beforeAll, expect, onTestFinished, test, vi } from 'vitest';
import { connect, serve } from 'dde-bridge';
import { onPath } from '../../scripts/lib/commands.js';
import { startBrowser } from '../support/browser.js';
import { hasMosquitto, startBroker } from '../support/broker.js';
import { agreeing } from '../support/helpers.js';
import { describeIf } from '../support/peers.js';
import { owned } from '../support/transports.js';
import { flowOf, PASSWORD, PATIENCE, startSite, VERSIONS } from './harness.js';

vi.setConfig({ testTimeout: 300_000, hookTimeout: 900_000 });

const EXAMPLES = ['A quote to a debug node', 'A range to MQTT', 'A value into Excel'];
const MARKUP = '<img src=x onerror=alert(1)>';
const soon = (read) => expect.poll(read, PATIENCE);

/** Logs in. `problems` gets each error and dialog of the page, and each request that would leave Node-RED. */
async function openEditor({ url, logIn }) {
  // Node-RED 5 shows a tip after one second, and throws if its sidebar has not loaded by then.
  await fetch(`${url}/settings/user`, {
    method: 'POST',
    headers: { ...(await logIn('admin', '*')), 'Content-Type': 'application/json' },
    body: JSON.stringify({ editor: { view: { 'view-show-tips': false } } }),
  });
  const browser = await startBrowser();
  onTestFinished(() => browser.close());
  const page = await browser.newPage({ viewport: { width: 1400, height: 820 } });
  const problems = [];
  page.on('pageerror', (error) => problems.push(error.message));
  page.on('dialog', (dialog) => problems.push(dialog.message()));
  await page.route(
    ({ href }) => !href.startsWith(url),
    (route) => route.abort(),
  );
  await page.goto(url);
  await page.fill('#node-dialog-login-username', 'admin');
  await page.fill('#node-dialog-login-password', PASSWORD);
  await page.keyboard.press('Enter');
  await page.locator('.red-ui-workspace-chart-event-layer').waitFor();
  await page.locator('#red-ui-loading-progress').waitFor({ state: 'hidden' });
  return { page, problems };
}

/** Drags a node from the palette, and returns it. */
async function place(page, type, x, y) {
  const source = page.locator(`.red-ui-palette-node[data-palette-type="${type}"]`);
  await source.scrollIntoViewIfNeeded();
  await source.hover();
  await page.mouse.down();
  await page.mouse.move(x, y, { steps: 10 });
  await page.mouse.up();
  const id = await page.evaluate((wanted) => globalThis.RED.nodes.filterNodes({ type: wanted })[0].id, type);
  return page.locator(`g[id="${id}"]`);
}

async function edit(node, fillIn) {
  const page = node.page();
  await node.locator('.red-ui-flow-node').dblclick({ force: true });
  // Once the form has slid in, Node-RED puts the cursor into its first field, and would take it from any other.
  await page.locator('.red-ui-tray-body :focus').waitFor();
  await fillIn(() => page.locator('#dde-check').textContent());
  await page.click('#node-dialog-ok');
  await page.locator('#dde-check').waitFor({ state: 'detached' });
}

for (const version of VERSIONS) {
  describeIf(onPath('chromium') && hasMosquitto(), 'Chromium and Mosquitto', `Node-RED ${version.nodeRed}`, () => {
    let site;

    beforeAll(async () => {
      // The examples name real programs, whose stand-ins get a folder of names to themselves.
      vi.stubEnv('XDG_RUNTIME_DIR', mkdtempSync(join(tmpdir(), 'dde-names-')));
      site = await startSite(version, 'sockets');
    });
    afterAll(async () => {
      await site?.stop();
      rmSync(process.env.XDG_RUNTIME_DIR, { recursive: true });
      vi.unstubAllEnvs();
    });

    test('a user places a node, fills it in, deploys, and sees a value', async () => {
      const mt4 = owned(await serve({ service: 'MT4', topics: ['BID', MARKUP] }));
      mt4.set('BID', 'EURUSD', 1.0842);
      await site.deploy([{ id: 'tab', type: 'tab', label: 'Quotes' }]);
      const { page, problems } = await openEditor(site);
      const input = await place(page, 'dde-in', 340, 200);
      const debug = await place(page, 'debug', 600, 200);
      await input.locator('.red-ui-flow-port-output .red-ui-flow-port').hover({ force: true });
      await page.mouse.down();
      await debug.locator('.red-ui-flow-port-input .red-ui-flow-port').hover({ force: true });
      await page.mouse.up();

      await edit(input, async (check) => {
        const links = page.locator('#node-input-links');
        await links.pressSequentially(`${MARKUP}|BID`);
        expect(await check()).toContain(`line 1 of the list: the link "${MARKUP}|BID" is malformed`);
        await links.blur();
        await soon(() => links.getAttribute('class')).toContain('input-error');
        await links.hover();
        await links.fill('');
        await page.click('#dde-list-servers');
        await soon(() => page.locator('#dde-servers button').allTextContents()).toContain(`MT4|${MARKUP}`);
        await page.getByRole('button', { name: 'MT4|BID' }).click();
        await page.keyboard.type('EURUSD');
        expect(await check()).toBe('1 link: MT4|BID!EURUSD');
        await page.selectOption('#node-input-output', 'number');
      });
      await page.evaluate(() => globalThis.RED.actions.invoke('core:show-debug-tab'));
      await page.click('#red-ui-header-button-deploy');
      await soon(() => page.locator('.red-ui-debug-msg-payload').allTextContents()).toEqual(['1.0842']);
      await soon(() => input.locator('.red-ui-flow-node-status-label').textContent()).toBe('1 of 1 link runs');
      if (process.env.PICTURE) await savePicture(page, input, mt4);

      await edit(await place(page, 'dde-call', 340, 320), async (check) => {
        await page.fill('#node-input-link', 'SUMATRA|control');
        expect(await check()).toContain('expected "!" and the item');
        await page.selectOption('#node-input-action', 'execute');
        expect(await check()).toBe('Service SUMATRA, topic control');
      });
      await edit(await place(page, 'dde-out', 340, 400), async (check) => {
        await page.fill('#node-input-item', 'Price');
        expect(await check()).toBe('In a cell of Excel: =NodeRED|Data!Price');
      });
      const validity = () => globalThis.RED.nodes.filterNodes({ z: 'tab' }).map(({ valid }) => valid);
      expect([await page.evaluate(validity), await page.locator('img[src=x]').count(), problems]).toEqual([
        [true, true, true, true],
        0,
        [],
      ]);
    });

    test('a node whose endpoint is deleted does not turn to this machine, until the user chooses that', async () => {
      const pokes = [];
      owned(await serve({ service: 'Local', onPoke: agreeing(({ text }) => pokes.push(text)) }));
      const bridge = { via: 'bridge', bridge: '127.0.0.1:1' };
      const poke = { id: 'poke', type: 'dde-call', action: 'poke', link: 'Local|Data!a', y: 300 };
      await site.deploy([...flowOf([poke], bridge), { id: 'other', type: 'dde-endpoint', via: 'auto' }]);
      const { page, problems } = await openEditor(site);
      const node = page.locator('g[id="poke"]');
      async function deployAndPoke(payload) {
        await site.deploy(await page.evaluate(() => globalThis.RED.nodes.createCompleteNodeSet()));
        await site.forget();
        await site.send('poke', { payload });
      }

      await edit(node, async () => {
        await page.click('#node-input-btn-endpoint-edit');
        const endpointForm = page.locator('.red-ui-tray', { has: page.locator('#node-config-input-via') });
        await endpointForm.getByRole('button', { name: 'Delete' }).click();
        await soon(() => page.locator('#node-input-endpoint option:checked').textContent()).toBe('(deleted)');
      });
      await edit(node, () => {});
      expect(await page.evaluate(() => globalThis.RED.nodes.node('poke').valid)).toBe(false);
      await deployAndPoke('lost');
      await soon(() => site.seenAt('errors')).toContainEqual(expect.objectContaining({ payload: 'lost' }));

      await edit(node, () => page.selectOption('#node-input-endpoint', '_ADD_'));
      await deployAndPoke('chosen');
      await soon(() => pokes).toEqual(['chosen']);
      expect(problems).toEqual([]);
      await site.forget();
    });

    test("a subflow's property keeps a deleted endpoint, though its form is saved", async () => {
      const declared = [{ name: 'PLANT', type: 'dde-endpoint', value: '', ui: { type: 'conf-types' } }];
      const env = [{ name: 'PLANT', type: 'conf-type', value: 'gone' }];
      await site.deploy([
        ...flowOf([{ id: 'writer', type: 'subflow:sub', endpoint: undefined, env, y: 300 }], { via: 'auto' }),
        { id: 'sub', type: 'subflow', name: 'Writer', in: [], out: [], env: declared },
      ]);
      const { page, problems } = await openEditor(site);
      async function save(fillIn) {
        await page.locator('g[id="writer"] .red-ui-flow-node').dblclick({ force: true });
        await page.locator('.red-ui-tray-body :focus').waitFor();
        await fillIn();
        await page.click('#node-dialog-ok');
        await page.locator('.red-ui-tray').waitFor({ state: 'detached' });
        return page.evaluate(() => globalThis.RED.nodes.node('writer').env);
      }
      expect(await save(() => page.fill('#node-input-name', 'Renamed'))).toEqual(env);
      expect(await page.locator('.red-ui-notification').allTextContents()).toContainEqual(
        expect.stringContaining('has been deleted'),
      );
      const chosen = await save(() => page.selectOption('#node-input-subflow-env-PLANT', 'endpoint'));
      expect([chosen, problems]).toMatchObject([[{ value: 'endpoint' }], []]);
    });

    test('the example flows are offered, and each does its job', async () => {
      const offered = await (await site.get('/library/examples/flows/dde-bridge')).json();
      const folder = '/library/examples/flows/dde-bridge/node-red';
      const names = (await (await site.get(folder)).json()).map(({ fn }) => fn);
      expect([offered, names]).toEqual([['node-red'], EXAMPLES]);

      const broker = await startBroker('excel/range');
      owned(await serve({ service: 'MT4' })).set('BID', 'EURUSD', 1.0842);
      owned(await serve({ service: 'Excel' })).set('[Book1]Sheet1', 'R1C1:R3C2', [['Tea', 4]]);
      const flows = await Promise.all(names.map(async (name) => (await site.get(`${folder}/${name}`)).json()));
      const standIns = { debug: { type: 'probe' }, 'mqtt-broker': { port: broker.port } };
      await site.deploy(flows.flat().map((node) => ({ ...node, ...standIns[node.type] })));
      await soon(() => site.seenAt('a-quote-to-a-debug-node-debug')).toMatchObject([{ payload: 1.0842 }]);
      await soon(() => site.plant('read', 'NodeRED|Data!Clock')).toEqual([[expect.closeTo(Date.now(), -6)]]);
      await soon(() => broker.heard).toEqual([['excel/range', [['Tea', 4]]]]);
      await site.deploy([]);
    });

    test('a value that a link cannot carry is blamed on the node that published it', async () => {
      await site.deploy(
        flowOf(['first', 'second', 'third'].map((id) => ({ id, type: 'dde-out', service: 'Shared', item: id }))),
      );
      await site.forget();
      await owned(await connect('Shared|Data', { wait: true })).subscribe('second', { format: 'XlTable' });
      await site.send('second', { payload: 'y'.repeat(300) });
      await soon(() => site.seenAt('errors')).toMatchObject([{ error: { source: { id: 'second' } } }]);
      await site.forget();
    });

    test('dde-call gives Excel a number as a number, and no text as a formula', async () => {
      const pokes = [];
      const onPoke = agreeing(({ item, format, table }) => pokes.push([item, format === 'XlTable', table]));
      owned(await serve({ service: 'Excel', onPoke }));
      const poke = { type: 'dde-call', action: 'poke', link: 'Excel|Sheet1!R1C1' };
      await site.deploy(
        flowOf([
          { id: 'auto', ...poke },
          { id: 'text', sendAs: 'text', ...poke },
        ]),
      );
      await site.send('auto', ...[1.5, '42', '=1+1', [[1, 2]]].map((payload) => ({ payload })));
      await soon(() => site.seenAt('out')).toHaveLength(3);
      await site.send('text', { payload: '=1+1' });
      await soon(() => pokes).toEqual([
        ['R1C1', true, [[1.5]]],
        ['R1C1', false, [['42']]],
        ['R1C1:R1C2', true, [[1, 2]]],
        ['R1C1', false, [['=1+1']]],
      ]);
      expect(await site.seenAt('errors')).toMatchObject([{ error: { message: expect.stringContaining('Send as') } }]);
    });
  });
}

async function savePicture(page, node, server) {
  for (const bid of [1.0843, 1.0841]) server.set('BID', 'EURUSD', bid);
  await page.locator('.red-ui-notification').waitFor({ state: 'hidden' });
  await edit(node, async () => {
    await page.waitForTimeout(1000);
    await page.screenshot({ path: process.env.PICTURE });
  });
}
