// What a flow stores for each node, and how it is read. The editor runs this file too, to check what is being typed.
// A field that has been left empty is an empty string.

import { invalidArgument } from '../../common/rules/errors.js';
import { MAX_TIMEOUT } from '../../common/rules/limits.js';
import { describe } from '../../common/rules/printable.js';
import { parseLink, type Link } from '../../formats/links.js';
import { parseTime } from '../lists/durations.js';
import { distinctLinks, type LabelledLink } from '../lists/links.js';
import { readList } from '../lists/list.js';

export interface EndpointSettings {
  name?: string;
  /** `auto` is DDE on Windows, and sockets elsewhere. */
  via?: 'auto' | 'dde' | 'sockets' | 'bridge';
  bridge?: string;
  encoding?: string;
  timeout?: string | number;
}

export interface NodeSettings {
  name?: string;
  /** The id of a `dde-endpoint`. Without one, the node uses this machine. */
  endpoint?: string;
}

/** What a value is turned into. */
export interface OutputSettings {
  output?: 'text' | 'number' | 'table';
  decimal?: '' | '.' | ',';
}

export interface InSettings extends NodeSettings, OutputSettings {
  /** A subflow's variable can also be a number or an array. */
  links?: string | number | readonly string[];
  /** For a list that has only items. */
  service?: string;
  topic?: string;
  /** For a table: a heading, or a number that counts from 1. */
  column?: string | number;
  labelColumn?: string | number;
  poll?: string | number;
  heartbeat?: string | number;
  snapshot?: boolean;
}

export interface CallSettings extends NodeSettings, OutputSettings {
  action?: 'request' | 'poke' | 'execute';
  /** Without it, the link is the message's topic. */
  link?: string;
  sendAs?: 'auto' | 'text' | 'table';
}

export interface OutSettings extends NodeSettings {
  service?: string;
  topic?: string;
  item?: string;
}

/** The topic of a `dde-out` whose settings and message name none. */
export const DEFAULT_TOPIC = 'Data';

/** Node-RED replaces such a field with an environment variable when the flow starts. */
export const IS_VARIABLE = /^\$(\{[^}]+\}|\(\w+\))$/;

export const NO_BRIDGE = 'a bridge cannot publish. Run this node on the machine of the program that links to it';

/** The links of a `dde-in`, read as the command reads a file of them. */
export function linksOf(
  { links = '', service, topic, column, labelColumn }: InSettings,
  warn: (message: string) => void,
): readonly LabelledLink[] {
  const source = {
    name: 'the list',
    service: filledIn(service),
    topic: filledIn(topic),
    column: filledIn(column),
    labelColumn: filledIn(labelColumn),
    settingNames: { service: 'the Service', topic: 'the Topic', column: 'Column' },
    warn,
  };
  return distinctLinks(readList([links].flat().join('\n'), source), warn);
}

/** The link that a text is meant as, or nothing if it is just a name. */
export function linkIn(text: string): Link | undefined {
  return /\|.*!/s.test(text) ? parseLink(text) : undefined;
}

/** A field's text without the spaces that pasting brings along, or nothing if it is empty. */
export function filledIn(field: string | number | undefined): string | undefined {
  return String(field ?? '').trim() || undefined;
}

export function millisecondsIn(what: string, field: string | number | undefined): number | undefined {
  const text = filledIn(field);
  if (text === undefined) return undefined;
  const time = parseTime(text);
  if (time && time <= MAX_TIMEOUT) return time;
  throw invalidArgument(`the ${what} must be a time, such as 500ms, 10s or 5m, not ${describe(field)}`);
}

/** A variable that is not set stays in its field, and would be taken for a name. */
export function checkVariablesAreSet(settings: NodeSettings): void {
  const fields: unknown[] = Object.values({ ...settings, name: '', info: '' });
  const unset = fields.find((field): field is string => typeof field === 'string' && IS_VARIABLE.test(field));
  if (unset) throw invalidArgument(`the variable ${unset} is not set`);
}

/** The first of the choices is the default. */
export function choiceIn<T extends string>(what: string, field: T | undefined, choices: readonly T[]): T {
  const choice = field || choices[0]!;
  if (choices.includes(choice)) return choice;
  throw invalidArgument(`the ${what} must be one of ${choices.join(', ')}, not ${describe(field)}`);
}
