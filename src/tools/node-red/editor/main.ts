// The nodes in Node-RED's editor. The build puts this script before page.html, which has their forms and their help.

import { parseEndpoint } from '../../../bridge-client/endpoint.js';
import { formatLink, readLink } from '../../../formats/links.js';
import type { ServerInfo } from '../../../index.js';
import {
  DEFAULT_TOPIC,
  filledIn,
  IS_VARIABLE,
  linksOf,
  millisecondsIn,
  NO_BRIDGE,
  type CallSettings,
  type EndpointSettings,
  type InSettings,
  type OutSettings,
} from '../settings.js';
import { currentValue, field, offerServers, showCheck, startEditing, validator, whenEdited } from './form.js';
import { keepLostEndpoints, offerLostEndpoint } from './lost-endpoints.js';
import type { EditorField } from './red.js';

const LOOK = { category: 'network', color: '#a9d3ab', icon: 'bridge.svg' };
const COMMON_FIELDS = { name: { value: '' }, endpoint: { value: '', type: 'dde-endpoint', required: false } };
const OUTPUT_FIELDS = { output: { value: 'text' }, decimal: { value: '' } };
const TIME: EditorField<unknown> = {
  value: '',
  validate: validator('Give a time, such as 500ms or 10s', (value) => millisecondsIn('time', value)),
};
const KINDS = { auto: 'This machine', dde: 'DDE on this machine', sockets: 'Sockets on this machine' };
/** The fields that change how a list is read. */
const LIST_FIELDS = ['service', 'topic', 'column', 'labelColumn'] as const;
/** Warnings about a list that are shown at once. */
const MAX_WARNINGS = 3;

RED.nodes.registerType<EndpointSettings>('dde-endpoint', {
  category: 'config',
  defaults: {
    name: { value: '' },
    via: { value: 'auto' },
    bridge: { value: '', validate: validator('Write HOST:PORT', checkBridge) },
    encoding: { value: '' },
    timeout: TIME,
  },
  credentials: { token: { type: 'password' } },
  label() {
    return this.name || (this.via === 'bridge' ? `Bridge ${this.bridge}` : KINDS[this.via ?? 'auto']);
  },
  oneditprepare() {
    const via = document.querySelector<HTMLSelectElement>('#node-config-input-via')!;
    $(via)
      .on('change', () => $('.dde-for-bridge').toggle(via.value === 'bridge'))
      .trigger('change');
  },
});

keepLostEndpoints();

RED.nodes.registerType<InSettings>('dde-in', {
  ...LOOK,
  inputs: 0,
  outputs: 1,
  paletteLabel: 'dde in',
  defaults: {
    ...COMMON_FIELDS,
    ...OUTPUT_FIELDS,
    links: { value: '', validate: validator('The list of links cannot be read', describeList) },
    service: { value: '' },
    topic: { value: '' },
    column: { value: '' },
    labelColumn: { value: '' },
    poll: TIME,
    heartbeat: TIME,
    snapshot: { value: false },
  },
  label() {
    const links = String(this.links ?? '').trim();
    const isOneShortLine = /^.{1,40}$/.test(links);
    return this.name || (isOneShortLine ? links : 'dde in');
  },
  oneditprepare() {
    startEditing(this);
    offerLostEndpoint(this);
    whenEdited(['links', ...LIST_FIELDS], () => showCheck(() => describeList(field('links').value, this)));
    for (const name of LIST_FIELDS) $(field(name)).on('input', () => $(field('links')).trigger('change'));
    whenEdited(['output'], () => $('.dde-for-numbers').toggle(field('output').value === 'number'));
    offerServers((server) => {
      const earlier = field('links').value.trimEnd();
      typeInto('links', `${earlier}${earlier && '\n'}${startOfLink(server)}`);
    });
  },
});

RED.nodes.registerType<CallSettings>('dde-call', {
  ...LOOK,
  inputs: 1,
  outputs: 1,
  paletteLabel: 'dde call',
  defaults: {
    ...COMMON_FIELDS,
    ...OUTPUT_FIELDS,
    action: { value: 'request' },
    link: { value: '', validate: validator('The link cannot be read', describeLink) },
    sendAs: { value: 'auto' },
  },
  label() {
    return this.name || `${this.action ?? 'request'} ${this.link ?? ''}`.trim();
  },
  oneditprepare() {
    startEditing(this);
    offerLostEndpoint(this);
    whenEdited(['link', 'action'], () => showCheck(() => describeLink(field('link').value, this)));
    $(field('action')).on('change', () => $(field('link')).trigger('change'));
    whenEdited(['action', 'output'], () => {
      const action = field('action').value;
      $('.dde-for-request').toggle(action === 'request');
      $('.dde-for-poke').toggle(action === 'poke');
      $('.dde-for-numbers').toggle(action === 'poke' || (action === 'request' && field('output').value === 'number'));
    });
    offerServers((server) => {
      const start = startOfLink(server);
      typeInto('link', field('action').value === 'execute' ? start.slice(0, -1) : start);
    });
  },
});

RED.nodes.registerType<OutSettings>('dde-out', {
  ...LOOK,
  inputs: 1,
  outputs: 0,
  align: 'right',
  paletteLabel: 'dde out',
  defaults: {
    ...COMMON_FIELDS,
    service: { value: 'NodeRED', required: true },
    topic: { value: '' },
    item: { value: '' },
  },
  label() {
    return this.name || `publish ${this.service ?? ''}`.trim();
  },
  oneditprepare() {
    offerLostEndpoint(this);
    whenEdited(['endpoint', 'service', 'topic', 'item'], () => showCheck(describeFormula));
  },
});

function checkBridge(address: string, node: EndpointSettings): void {
  const via = document.querySelector<HTMLSelectElement>('#node-config-input-via')?.value ?? node.via;
  if (via === 'bridge') parseEndpoint('bridge', address.trim());
}

/** Says how a list is read, or throws. */
function describeList(links: string, node: InSettings): string {
  if (IS_VARIABLE.test(links)) return 'The list comes from an environment variable.';
  const warnings: string[] = [];
  const settings = Object.fromEntries(LIST_FIELDS.map((name) => [name, currentValue(node, name)]));
  const hasVariableColumn = IS_VARIABLE.test(settings.column!) || IS_VARIABLE.test(settings.labelColumn!);
  if (hasVariableColumn) return 'A column comes from an environment variable.';
  const read = linksOf({ ...settings, links }, (warning) => warnings.push(warning));
  const count = read.length === 1 ? '1 link:' : `${read.length} links, starting with`;
  return [`${count} ${formatLink(read[0]!)}`, ...warnings.slice(0, MAX_WARNINGS)].join('\n');
}

/** Says how a link is read, or throws. */
function describeLink(value: string, node: CallSettings): string {
  const text = filledIn(value);
  if (text === undefined) return 'Each message gives its link, in msg.topic.';
  if (IS_VARIABLE.test(text)) return 'The link comes from an environment variable.';
  const needsItem = currentValue(node, 'action') !== 'execute';
  const { service, topic, item } = readLink(text, needsItem);
  return `Service ${service}, topic ${topic}${needsItem ? `, item ${item}` : ''}`;
}

function describeFormula(): string {
  if (RED.nodes.node(field('endpoint').value)?.via === 'bridge') throw new Error(NO_BRIDGE);
  const service = field('service').value.trim();
  const topic = filledIn(field('topic').value) ?? DEFAULT_TOPIC;
  const item = filledIn(field('item').value);
  const formula = formatLink({ service, topic, item: item ?? 'ITEM' }, { formula: true });
  return `In a cell of Excel: ${formula}${item === undefined ? ', where ITEM is msg.topic' : ''}`;
}

/** `Service|Topic!`, for the user to add the item. A server on sockets may name no topic. */
function startOfLink({ service, topic }: ServerInfo): string {
  return formatLink({ service, topic: topic || 'Topic', item: '?' }).slice(0, -1);
}

function typeInto(name: string, text: string): void {
  field(name).value = text;
  field(name).focus();
  $(field(name)).trigger('change');
}
