import type { BackendFacts, ServerInfo } from '../common/backend.js';
import { invalidArgument, warn } from '../common/rules/errors.js';
import { checkName, sameName } from '../common/rules/names.js';
import { checkText } from '../common/rules/options.js';
import { quote } from '../common/rules/printable.js';
import { kindOf } from '../tcp/address.js';

interface Rule {
  readonly service: string;
  /** Any topic, if there is none. */
  readonly topic: string | undefined;
}

/** Splits `Service|Topic` at its first bar. */
export function splitNames(text: string): Rule {
  const bar = text.indexOf('|');
  return bar < 0 ? { service: text, topic: undefined } : { service: text.slice(0, bar), topic: text.slice(bar + 1) };
}

/** What a bridge lets its clients reach. There are no wildcards. */
export class Policy {
  readonly #rules: readonly Rule[];
  readonly #topicsIgnoreCase: boolean;

  constructor(allow: readonly string[], backend: BackendFacts) {
    if (!Array.isArray(allow) || allow.length === 0) {
      throw invalidArgument('allow must list what clients may reach, such as "Excel" or "MT4|BID"');
    }
    this.#topicsIgnoreCase = backend.name === 'dde';
    this.#rules = allow.map((entry: string) => {
      const rule = splitNames(checkText('entry of allow', entry));
      checkName(`service in ${quote(entry)}`, rule.service, backend.maxName);
      if (rule.topic !== undefined) checkName(`topic in ${quote(entry)}`, rule.topic, backend.maxName);
      if (entry.includes('*'))
        warn(
          `A bridge has no wildcards, so ${quote(entry)} allows only that very name. "Service" allows all its topics`,
        );
      else if (entry.includes('!'))
        warn(`A bridge allows whole topics, not items, so ${quote(entry)} is taken as a topic with "!" in its name`);
      // On DDE, a name that starts with two backslashes meant another machine.
      const kind = kindOf(rule.service);
      if (kind === 'name' || (backend.name === 'dde' && kind !== 'pipe')) return rule;
      throw invalidArgument(`an allowed service must be a local name, and ${quote(rule.service)} is a port or a path`);
    });
  }

  /** Whether any topic of a service is allowed. */
  mentions(service: string): boolean {
    return this.#rules.some((rule) => sameName(rule.service, service));
  }

  /** What to connect to, if it is allowed. The names are the rule's own, so no spelling of a client's gets further. */
  permit({ service, topic }: ServerInfo): ServerInfo | undefined {
    const sameTopic = (allowed: string): boolean =>
      this.#topicsIgnoreCase ? sameName(allowed, topic) : allowed === topic;
    const rule = this.#rules.find((each) => sameName(each.service, service) && sameTopic(each.topic ?? topic));
    return rule && { service: rule.service, topic: rule.topic ?? topic };
  }
}
