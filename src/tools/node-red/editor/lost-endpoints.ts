// Where an endpoint has been deleted, Node-RED's editor puts "none" in its place, or another endpoint. Either is another
// machine, so the deleted endpoint's id is put back. Its users are then marked as wrong, and refuse to run.

import { IS_VARIABLE, type NodeSettings } from '../settings.js';
import { whenEdited } from './form.js';
import type { Property } from './red.js';

const RESTORED = 'The DDE endpoint of this subflow has been deleted. Choose another, or add one for this machine.';

const isLost = (id: string | undefined): id is string => Boolean(id && !IS_VARIABLE.test(id) && !RED.nodes.node(id));

export function keepLostEndpoints(): void {
  RED.events.on('nodes:remove', ({ type, id, users = [] }) => {
    if (type !== 'dde-endpoint') return;
    for (const user of users.filter(({ endpoint }) => endpoint === '')) {
      user.endpoint = id;
      RED.editor.validateNode(user);
    }
  });

  // The form of a subflow's instance is Node-RED's own, so its properties can be mended only once it is saved.
  let before: Property[] = [];
  RED.events.on('editor:open', () => {
    const [node] = RED.editor.getEditStack();
    const declared = RED.nodes.subflow(node?.type?.replace('subflow:', ''))?.env ?? [];
    const endpoints = declared.filter(({ type }) => type === 'dde-endpoint');
    before = endpoints.map((each) => node!.env?.find(({ name }) => name === each.name) ?? each);
  });
  RED.events.on('editor:save', (node) => {
    if (!node.type?.startsWith('subflow:')) return;
    for (const { name, value } of before.filter((each) => isLost(each.value))) {
      const others = node.env?.filter((each) => each.name !== name) ?? [];
      if (node.env?.some((each) => each.name === name && each.value)) continue;
      node.env = [...others, { name, type: 'conf-type', value }];
      RED.notify(RESTORED, 'warning');
    }
  });
}

/** In the form of one of our nodes, a deleted endpoint stays selected until the user chooses another. */
export function offerLostEndpoint({ endpoint }: NodeSettings): void {
  let wasOffered = false;
  whenEdited(['endpoint'], () => {
    const select = document.querySelector<HTMLSelectElement>('#node-input-endpoint')!;
    if (!isLost(endpoint) || [...select.options].some(({ value }) => value === endpoint)) return;
    // Node-RED makes the list afresh when the user adds an endpoint.
    const hasChosen = wasOffered && Boolean(RED.nodes.node(select.value));
    select.add(new Option('(deleted)', endpoint, false, !hasChosen));
    wasOffered = true;
  });
}
