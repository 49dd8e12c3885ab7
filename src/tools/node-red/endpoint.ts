// `dde-endpoint`: where the programs are. It holds no conversation, only the options that the other nodes use.

import { invalidArgument } from '../../common/rules/errors.js';
import { Client, listServers, type ClientOptions } from '../../index.js';
import { forFlow } from './advice.js';
import type { HttpRequest, HttpResponse, Node, Runtime } from './red.js';
import { choiceIn, filledIn, millisecondsIn, type EndpointSettings } from './settings.js';

const USES_DDE = { auto: undefined, dde: true, sockets: false };

const settingsOf = new WeakMap<Node, EndpointSettings>();

/** @param stopUsers is called when an endpoint is changed or deleted. The deploy waits for it. */
export function registerEndpoint(RED: Runtime, stopUsers: (endpoint: Node) => Promise<void>): void {
  function create(this: Node, settings: EndpointSettings): void {
    RED.nodes.createNode(this, settings);
    settingsOf.set(this, settings);
    this.on('close', (done) => void stopUsers(this).finally(done));
  }
  RED.nodes.registerType('dde-endpoint', create, { credentials: { token: { type: 'password' } } });
  RED.httpAdmin.get('/dde-bridge/servers', RED.auth.needsPermission('dde-endpoint.read'), (request, response) => {
    void answerWithServers(RED, request, response);
  });
}

/** The options of an endpoint. One that is missing is an error: a write must not go to this machine in its place. */
export function routeOf(RED: Runtime, id: string | undefined): ClientOptions {
  if (!id) return {};
  const node = RED.nodes.getNode(id);
  const settings = node && settingsOf.get(node);
  if (!settings) throw invalidArgument('the endpoint is disabled, deleted, or not deployed');
  return optionsOf(settings, node.credentials?.token);
}

function optionsOf(settings: EndpointSettings, token?: string): ClientOptions {
  const via = choiceIn("endpoint's kind", settings.via, ['auto', 'dde', 'sockets', 'bridge']);
  const common = { encoding: filledIn(settings.encoding), timeout: millisecondsIn('timeout', settings.timeout) };
  const options =
    via === 'bridge'
      ? { ...common, bridge: filledIn(settings.bridge) ?? '', token: filledIn(token) }
      : { ...common, useDdeForIpc: USES_DDE[via] };
  // A client checks its options, so a mistake shows at the deploy, and not at the first message.
  new Client(options);
  return options;
}

/** The request names a deployed endpoint, or a way to this machine. It can never name another address to connect to. */
async function answerWithServers(RED: Runtime, { query }: HttpRequest, response: HttpResponse): Promise<void> {
  try {
    const via = choiceIn('via', query.via as keyof typeof USES_DDE, ['auto', 'dde', 'sockets']);
    const route = typeof query.endpoint === 'string' ? routeOf(RED, query.endpoint) : optionsOf({ via });
    response.json({ servers: await listServers(route) });
  } catch (error) {
    response.status(400).json({ message: forFlow(error).message });
  }
}
