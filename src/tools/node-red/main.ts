// What Node-RED loads. package.json names this file, and Node-RED finds the editor's page beside it.

import { ignore } from '../../common/queues/waiting.js';
import { IpcError, type ClientOptions } from '../../index.js';
import { forFlow } from './advice.js';
import { Caller } from './call.js';
import { registerEndpoint, routeOf } from './endpoint.js';
import { Follower } from './in.js';
import { NodePublisher } from './out.js';
import type { Node, Runtime, Work } from './red.js';
import { checkVariablesAreSet, type NodeSettings } from './settings.js';
import { failedStatus } from './status.js';

/** Starts a node's work. It throws if a setting is wrong. */
type Start<S> = new (node: Node, settings: S, route: ClientOptions) => Work;

export default function registerNodes(RED: Runtime): void {
  const deployed = new Set<DeployedNode>();

  function register<S extends NodeSettings>(type: string, WorkOfType: Start<S>): void {
    RED.nodes.registerType(type, function (this: Node, settings: S): void {
      RED.nodes.createNode(this, settings);
      const node = new DeployedNode(RED, this, settings, (route) => new WorkOfType(this, settings, route));
      deployed.add(node);
      this.on('close', (done) => {
        deployed.delete(node);
        void node.stop().finally(done);
      });
    });
  }

  registerEndpoint(RED, async (endpoint) => {
    const users = [...deployed].filter((node) => node.endpoint === endpoint);
    await Promise.all(users.map((node) => node.stop()));
  });
  register('dde-in', Follower);
  register('dde-call', Caller);
  register('dde-out', NodePublisher);
  RED.events.on('flows:started', () => deployed.forEach((node) => node.followEndpoint()));
}

/**
 * Keeps a node's work in step with its endpoint. A deploy of only the modified flows leaves a node running if it has
 * its endpoint through a variable, as in a subflow, and the node would go on writing to the old machine.
 */
class DeployedNode {
  /** The endpoint with which the work was started. Each deploy of an endpoint makes a new object. */
  endpoint: Node | undefined;
  #work: Work | undefined;
  #stopping: Promise<void> = Promise.resolve();

  constructor(
    private readonly RED: Runtime,
    private readonly node: Node,
    private readonly settings: NodeSettings,
    private readonly startWork: (route: ClientOptions) => Work,
  ) {
    this.#start();
    node.on('input', (message, send, done) => {
      const stopped = (): Error => new IpcError('ABORTED', 'The node or its endpoint is stopped, so nothing was sent');
      const handled = this.#work?.handle?.(message, send) ?? Promise.reject(stopped());
      handled.then(
        () => done(),
        (error: unknown) => done(forFlow(error)),
      );
    });
  }

  followEndpoint(): void {
    if (this.#work && this.#currentEndpoint() === this.endpoint) return;
    void this.stop();
    this.#start();
  }

  stop(): Promise<void> {
    if (this.#work) this.#stopping = this.#work.close().catch(ignore);
    this.#work = undefined;
    return this.#stopping;
  }

  #currentEndpoint(): Node | undefined {
    return (this.settings.endpoint && this.RED.nodes.getNode(this.settings.endpoint)) || undefined;
  }

  #start(): void {
    this.endpoint = this.#currentEndpoint();
    try {
      checkVariablesAreSet(this.settings);
      this.#work = this.startWork(routeOf(this.RED, this.settings.endpoint));
    } catch (error) {
      this.#work = refusal(this.node, forFlow(error));
    }
  }
}

/** A node whose settings are wrong says so under its dot, to Catch nodes, and for each message that it gets. */
function refusal(node: Node, error: Error): Work {
  // The flow's Catch and Status nodes are ready only once all its nodes have been made.
  const timer = setTimeout(() => {
    node.status(failedStatus(error));
    node.error(error, {});
  });
  return { handle: () => Promise.reject(error), close: () => Promise.resolve(clearTimeout(timer)) };
}
