// The form of the node that is being edited. Whatever a user or a program has named is shown through `textContent`.

import { messageOf } from '../../../common/rules/errors.js';
import type { ServerInfo } from '../../../index.js';
import { IS_VARIABLE } from '../settings.js';

export function field(name: string): HTMLInputElement {
  return document.querySelector(`#node-input-${name}`)!;
}

/** Runs `update` now, and whenever one of the fields changes. */
export function whenEdited(names: readonly string[], update: () => void): void {
  for (const name of names) $(field(name)).on('input change', update);
  update();
}

/** Shows what `check` returns under the main field, or in red what it throws. */
export function showCheck(check: () => string): void {
  const place = document.querySelector('#dde-check')!;
  try {
    place.textContent = check();
    place.classList.remove('dde-fault');
  } catch (error) {
    place.textContent = messageOf(error);
    place.classList.add('dde-fault');
  }
}

/** A validator that fails with a fixed text if `check` throws. */
export function validator<S>(fault: string, check: (value: string, node: S) => unknown) {
  // Node-RED takes a text as the result only from a validator that has two parameters.
  return function (this: S, value: string, _options: unknown): true | string {
    try {
      if (!IS_VARIABLE.test(value)) check(value, this);
      return true;
    } catch {
      return fault;
    }
  };
}

/** What a field holds now: in the form if that is open for this node, and else in the node. */
export function currentValue<S extends object>(node: S, name: keyof S & string): string {
  const isOpen = node === editedNode && document.querySelector('#dde-check') !== null;
  return isOpen ? field(name).value : ((node[name] as string | undefined) ?? '');
}

let editedNode: object | undefined;

export function startEditing(node: object): void {
  editedNode = node;
}

/** Makes the form's button list the running servers. `pick` gets the one that the user clicks. */
export function offerServers(pick: (server: ServerInfo) => void): void {
  const list = document.querySelector('#dde-servers')!;
  const buttonFor = (server: ServerInfo): HTMLElement => {
    const button = document.createElement('button');
    button.type = 'button';
    button.className = 'red-ui-button red-ui-button-small';
    button.textContent = `${server.service}|${server.topic}`;
    button.addEventListener('click', () => pick(server));
    return button;
  };
  document.querySelector('#dde-list-servers')!.addEventListener('click', () => {
    const query = endpointQuery();
    list.textContent = query ? 'Looking…' : 'Deploy the endpoint first.';
    if (!query) return;
    $.getJSON<{ servers: ServerInfo[] }>('dde-bridge/servers', query)
      .done(({ servers }) => {
        if (servers.length === 0) list.textContent = 'No server answered. Some programs answer only to their name.';
        else list.replaceChildren(...servers.map(buttonFor));
      })
      .fail(({ responseJSON, statusText }) => {
        list.textContent = responseJSON?.message ?? statusText;
      });
  });
}

/** A bridge's address and token are taken only from a deployed endpoint. */
function endpointQuery(): Record<string, string> | undefined {
  const id = field('endpoint').value;
  const endpoint = RED.nodes.node(id);
  if (endpoint?.via !== 'bridge') return { via: endpoint?.via ?? 'auto' };
  return endpoint.changed ? undefined : { endpoint: id };
}
