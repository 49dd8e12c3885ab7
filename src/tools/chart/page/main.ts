// The script of a chart's page.

import { Clock } from './clock.js';
import type { PageData } from './data.js';
import { FIGURE_NAMES } from './figures.js';
import { element, figureTexts, Panel } from './panel.js';
import type { View } from './plot.js';

/** The shortest time that a zoom shows, in milliseconds. */
const NARROWEST = 10;
/** Plots are drawn this many pixels wide for printing, and then scaled to the paper. */
const PRINT_WIDTH = 900;

const data = JSON.parse(document.querySelector('#data')!.textContent) as PageData;
const clock = new Clock(data.zones);
const whole = [data.from, Math.max(data.until, data.from + NARROWEST)] as const;
const view: View = { clock, span: whole, zoom };

function spanText(from: number, until: number): string {
  const zone = data.zones.length === 1 ? ` (${clock.zone(from)})` : '';
  return `${clock.label(from)} to ${clock.label(until)}${zone}`;
}

function zoom(from: number, until: number): void {
  view.span = [from, Math.max(until, from + NARROWEST)];
  const isWhole = from === whole[0] && until === whole[1];
  const zoomed = isWhole ? '' : `, zoomed to ${clock.label(from)} to ${clock.label(until)}`;
  document.querySelector('h1')!.textContent = spanText(data.from, data.until) + zoomed;
  refresh();
}

function refresh(): void {
  for (const panel of panels.values()) panel.refresh();
}

/** A link's row in the table, which leads to its panel. */
function rowFor({ link, section }: Panel): HTMLElement {
  const anchor = element('a', '', link.name);
  anchor.href = `#${section.id}`;
  const cells = figureTexts(link).map(([name, text]) => {
    const isText = name === 'last' && typeof link.last === 'string';
    return element('td', isText ? 'text' : '', text);
  });
  return element('tr', '', element('td', 'text', anchor), ...cells);
}

const panels = new Map<Element, Panel>();
const rows = new Map<Panel, HTMLElement>();
for (const link of data.links) {
  const panel = new Panel(link, data, view);
  panel.section.id = `link-${panels.size + 1}`;
  panels.set(panel.section, panel);
  rows.set(panel, rowFor(panel));
}

const main = document.querySelector('main')!;
const heads = element('tr', '', ...['name', ...FIGURE_NAMES].map((name) => element('th', '', name)));
const table = element('table', '', element('thead', '', heads), element('tbody', '', ...rows.values()));
main.append(...data.notes.map((note) => element('p', 'note', `Note: ${note.replace(/[^?]$/, '$&.')}`)));
main.append(element('nav', '', table), ...panels.keys());

const nearness = new IntersectionObserver(
  (entries) => {
    for (const { target, isIntersecting } of entries) {
      const panel = panels.get(target)!;
      panel.isNear = isIntersecting;
      panel.refresh();
    }
  },
  { rootMargin: '600px' },
);
for (const section of panels.keys()) nearness.observe(section);

const search = document.querySelector('input')!;
search.addEventListener('input', () => {
  const sought = search.value.toLowerCase();
  for (const [{ section, link }, row] of rows) {
    section.hidden = !link.name.toLowerCase().includes(sought);
    row.hidden = section.hidden;
  }
});
document.querySelector('button')!.addEventListener('click', () => zoom(...whole));
main.addEventListener('dblclick', ({ target }) => {
  if (target instanceof Element && target.closest('.plot')) zoom(...whole);
});
addEventListener('resize', refresh);
addEventListener('beforeprint', () => {
  view.printWidth = PRINT_WIDTH;
  refresh();
  for (const list of document.querySelectorAll<HTMLDetailsElement>('details:not([open])')) {
    list.open = true;
    addEventListener('afterprint', () => list.removeAttribute('open'), { once: true });
  }
});
addEventListener('afterprint', () => {
  view.printWidth = undefined;
  refresh();
});
zoom(...whole);
document.title = `${clock.text(data.from).slice(0, 10)} to ${clock.text(data.until).slice(0, 10)}, dde chart`;
