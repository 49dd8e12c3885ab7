// What Node-RED loads. package.json names this file, and Node-RED finds the editor's page beside it.

import type { ClientOptions } from '../../index.js';
import { forFlow } from './advice.js';
import { startCall } from './call.js';
import { registerEndpoint, routeOf } from './endpoint.js';
import { startIn } from './in.js';
import { startOut } from './out.js';
import type { Node, Runtime } from './red.js';
import type { NodeSettings } from './settings.js';
import { failedStatus } from './status.js';

/** Starts a node, and returns how to stop it. It throws if a setting is wrong. */
type Start<S> = (node: Node, settings: S, route: ClientOptions) => () => Promise<void>;

export default function registerNodes(RED: Runtime): void {
  registerEndpoint(RED);
  register(RED, 'dde-in', startIn);
  register(RED, 'dde-call', startCall);
  register(RED, 'dde-out', startOut);
}

function register<S extends NodeSettings>(RED: Runtime, type: string, start: Start<S>): void {
  RED.nodes.registerType(type, function (this: Node, settings: S): void {
    RED.nodes.createNode(this, settings);
    try {
      const stop = start(this, settings, routeOf(RED, settings.endpoint));
      this.on('close', (done) => void stop().finally(done));
    } catch (error) {
      refuseAll(this, forFlow(error));
    }
  });
}

/** A node whose settings are wrong says so under its dot, to Catch nodes, and for each message that it gets. */
function refuseAll(node: Node, error: Error): void {
  // The flow's Catch and Status nodes are ready only once all its nodes have been made.
  const timer = setTimeout(() => {
    node.status(failedStatus(error));
    node.error(error, {});
  });
  node.on('input', (_message, _send, done) => done(error));
  node.on('close', (done) => {
    clearTimeout(timer);
    done();
  });
}
