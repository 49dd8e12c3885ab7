// The script of a chart's page. Names and values go into the page only as text.

import { Clock, durationText } from './clock.js';
import type { PageData, PageLink, PageTrend } from './data.js';
import { numberText, Plot, type View } from './plot.js';

/** The shortest time that a zoom shows, in milliseconds. */
const NARROWEST = 10;

const data = JSON.parse(document.querySelector('#data')!.textContent) as PageData;
const clock = new Clock(data.zones);
const whole = [data.from, Math.max(data.until, data.from + NARROWEST)] as const;
const view: View = { data, clock, range: whole, zoom };

function element<K extends keyof HTMLElementTagNameMap>(
  tag: K,
  className: string,
  ...children: (Node | string)[]
): HTMLElementTagNameMap[K] {
  const made = document.createElement(tag);
  made.className = className;
  made.append(...children);
  return made;
}

/** One link's part of the page. It is drawn only while it is near the window, so a page can have thousands. */
class Panel {
  readonly section: HTMLElement;
  readonly #readout = element('output', '');
  readonly #holder = element('div', 'plot');
  readonly #changes = element('div', 'changes');
  #plot: Plot | undefined;
  #isNear = false;

  constructor(readonly link: PageLink) {
    const heading = element('div', 'heading', element('h2', '', link.name), this.#readout, figuresOf(link));
    this.section = element('section', '', heading);
    if (link.trend) this.section.append(this.#holder);
    if (link.changes.length > 0) this.section.append(this.#changes);
    this.section.append(...notesOn(link).map((note) => element('p', 'note', note)));
  }

  setNear(isNear: boolean): void {
    const { trend } = this.link;
    this.#isNear = isNear;
    this.#plot?.destroy();
    this.#plot = isNear && trend ? new Plot(trend, this.#holder, this.#readout, view) : undefined;
    if (isNear) this.#listChanges();
  }

  refresh(): void {
    this.#plot?.refresh();
    if (this.#isNear) this.#listChanges();
  }

  /** Lists the changes in view, and the change before them if its text still holds. */
  #listChanges(): void {
    const { changes, trend, moreChanges } = this.link;
    const [from, until] = view.range;
    // A number, or a change that was left out, may have come after the last listed change.
    const isListComplete = !trend && moreChanges === 0;
    const holding = isListComplete ? changes.findLastIndex(([time]) => time <= from) : -1;
    const inView = changes.filter(([time], at) => at === holding || (time >= from && time <= until));
    const rows = inView.map(([time, text]) => {
      const cell = text === null ? element('td', 'gap', 'no value') : element('td', '', text);
      return element('tr', '', element('td', '', clock.label(time, 23)), cell);
    });
    this.#changes.replaceChildren(element('table', '', ...rows));
  }
}

function figuresOf({ trend, running }: PageLink): HTMLElement {
  const figures = {
    ...(trend && {
      minimum: String(trend.minimum),
      maximum: String(trend.maximum),
      mean: meanText(trend.mean, trend),
    }),
    running: running === null ? 'not recorded' : shareText(running),
  };
  const list = element('dl', '');
  for (const [name, text] of Object.entries(figures)) list.append(element('dt', '', name), element('dd', '', text));
  if (trend) {
    const plain = `The plain mean of the ${trend.count} values is ${meanText(trend.meanOfValues, trend)}.`;
    list.title = `For the whole page, whatever the zoom. In the mean, each value counts for as long as it held. ${plain}`;
  }
  return list;
}

/** With enough digits to show where it lies between the extremes. */
function meanText(mean: number, { minimum, maximum }: PageTrend): string {
  const needed = 3 + Math.ceil(Math.log10(Math.abs(mean) / (maximum - minimum)));
  return numberText(mean, Math.min(15, Math.max(6, needed || 0)));
}

/** A percentage, rounded down so that 100% means no gap at all. */
function shareText(share: number): string {
  return `${Math.floor(share * 1000 + 1e-9) / 10}%`;
}

function notesOn({ trend, changes, moreChanges }: PageLink): string[] {
  const closer = 'For all of them, make a page with --from and --until.';
  if (!trend && changes.length === 0) return ['It had no value.'];
  const notes: string[] = [];
  if (trend?.thinnedTo) {
    notes.push(`It shows the lowest, highest and last value of every ${durationText(trend.thinnedTo)}. ${closer}`);
  }
  if (moreChanges > 0) notes.push(`${moreChanges} changes between the first and the latest are left out. ${closer}`);
  return notes;
}

function zoom(from: number, until: number): void {
  view.range = [from, Math.max(until, from + NARROWEST)];
  const zone = data.zones.length === 1 ? ` (${clock.zone(from)})` : '';
  document.querySelector('h1')!.textContent = `${clock.label(from)} to ${clock.label(until)}${zone}`;
  for (const panel of panels.values()) panel.refresh();
}

const panels = new Map<Element, Panel>();
for (const link of data.links) {
  const panel = new Panel(link);
  panels.set(panel.section, panel);
}
const nearness = new IntersectionObserver(
  (entries) => entries.forEach(({ target, isIntersecting }) => panels.get(target)!.setNear(isIntersecting)),
  { rootMargin: '600px' },
);
const main = document.querySelector('main')!;
main.append(...data.notes.map((note) => element('p', 'note', `Note: ${note}.`)));
for (const section of panels.keys()) {
  main.append(section);
  nearness.observe(section);
}

const search = document.querySelector('input')!;
search.addEventListener('input', () => {
  const sought = search.value.toLowerCase();
  for (const { section, link } of panels.values()) section.hidden = !link.name.toLowerCase().includes(sought);
});
document.querySelector('button')!.addEventListener('click', () => zoom(...whole));
main.addEventListener('dblclick', ({ target }) => {
  if (target instanceof Element && target.closest('.plot')) zoom(...whole);
});
addEventListener('resize', () => zoom(...view.range));
zoom(...whole);
document.title = `${clock.text(data.from).slice(0, 10)} to ${clock.text(data.until).slice(0, 10)}, dde chart`;
