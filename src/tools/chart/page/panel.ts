// One link's part of the page. Names and values go into the page only as text.

import { durationText } from './clock.js';
import type { PageData, PageLink } from './data.js';
import { figuresOf, percentage, roundedMean } from './figures.js';
import { StripPicture, TrendPicture } from './pictures.js';
import { Plot, type View } from './plot.js';

const DIGITS = 6;

export function element<K extends keyof HTMLElementTagNameMap>(
  tag: K,
  className: string,
  ...children: (Node | string)[]
): HTMLElementTagNameMap[K] {
  const made = document.createElement(tag);
  made.className = className;
  made.append(...children);
  return made;
}

/** The name and the text of each figure. A figure that does not apply has an empty text. */
export function figureTexts(link: PageLink): [string, string][] {
  return Object.entries(figuresOf(link, DIGITS)).map(([name, figure]) => {
    const unit = name === 'logged' ? '%' : '';
    return [name, figure === null ? '' : `${figure}${unit}`];
  });
}

/** It is drawn only while it is near the window, or is printed, so a page can have thousands. */
export class Panel {
  readonly section: HTMLElement;
  readonly #readout = element('output', '');
  readonly #plots: Plot[] = [];
  readonly #changes = element('div', 'list');
  readonly #gaps = element('div', 'list');
  isNear = false;

  constructor(
    readonly link: PageLink,
    data: PageData,
    private readonly view: View,
  ) {
    const { name, addresses, trend, states, onOff, changes, gaps, moreChanges, moreGaps } = link;
    const pictures = [
      ...(trend && !(onOff && states.length > 0) ? [new TrendPicture(trend, data.from)] : []),
      ...(states.length > 0 ? [new StripPicture(states, data.from)] : []),
    ];
    this.#plots = pictures.map((picture) => new Plot(picture, gaps, view, (time) => this.#showValue(time)));
    const address = element('span', 'address text', addresses.join(', '));
    const heading = element('div', 'heading', element('h2', '', name), address, figureList(link));
    const picture = element('div', 'picture', heading, this.#readout, ...this.#plots.map(({ holder }) => holder));
    if (states.length > 0) picture.append(timesInStates(link, data));
    picture.append(...notesOn(link, data).map((note) => element('p', 'note', note)));
    this.section = element('section', '', picture);
    this.#addList(this.#changes, changes.length + moreChanges, 'text', states.length === 0);
    this.#addList(this.#gaps, gaps.length + moreGaps, 'gap', true);
  }

  /** After a scroll, a zoom or a change of size. */
  refresh(): void {
    const isShown = !this.section.hidden && (this.isNear || this.view.printWidth !== undefined);
    for (const plot of this.#plots) {
      if (isShown) plot.show();
      else plot.hide();
    }
    if (!isShown) return;
    const { clock, span } = this.view;
    const rowsOf = (from: number, until: number, text: string): HTMLElement[] => {
      if (until < span[0] || from > span[1]) return [];
      const times = [clock.label(from, 23), `to ${clock.label(until, 23)}`, durationText(until - from)];
      return [element('tr', '', ...times.map((time) => element('td', '', time)), element('td', 'text', text))];
    };
    const changes = this.link.changes.flatMap(([from, text, until]) => rowsOf(from, until, text));
    const gaps = this.link.gaps.flatMap(([from, until, reason]) =>
      rowsOf(from, until, reason || 'no reason is recorded'),
    );
    this.#changes.replaceChildren(element('table', '', ...changes));
    this.#gaps.replaceChildren(element('table', '', ...gaps));
  }

  #addList(list: HTMLElement, count: number, noun: string, isOpen: boolean): void {
    if (count === 0) return;
    const details = element('details', '', element('summary', '', `${count} ${noun}${count === 1 ? '' : 's'}`), list);
    details.open = isOpen;
    this.section.append(details);
  }

  #showValue(time: number | undefined): void {
    if (time === undefined) return this.#readout.replaceChildren();
    const { gaps, changes } = this.link;
    const isInGap = gaps.some(([from, until]) => from <= time && time < until);
    const listed = changes.find(([from, , until]) => from <= time && time < until)?.[1];
    const drawn = this.#plots.map(({ picture }) => picture.textAt(time)).find((text) => text !== undefined);
    const text = isInGap ? 'no value' : (listed ?? drawn ?? 'nothing drawn');
    this.#readout.textContent = `${text} at ${this.view.clock.label(time)}`;
  }
}

function pairList(pairs: readonly [string, string][]): HTMLElement {
  const items = pairs.map(([name, text]) => element('div', '', element('dt', '', name), element('dd', '', text)));
  return element('dl', '', ...items);
}

function figureList(link: PageLink): HTMLElement {
  const { trend } = link;
  const list = pairList(figureTexts(link).filter(([, text]) => text !== ''));
  if (trend) {
    const plain = `The plain mean of the ${trend.count} values is ${roundedMean(trend.meanOfValues, trend, DIGITS)}.`;
    list.title = `For the whole page, whatever the zoom. In the mean, each value counts for as long as it held. ${plain}`;
  }
  return list;
}

function timesInStates({ states }: PageLink, { from, until }: PageData): HTMLElement {
  const shareOf = (time: number): number => percentage(time / Math.max(1, until - from));
  return pairList(
    states.map(({ text, time }) => [`${text || '(empty)'}:`, `${durationText(time)} (${shareOf(time)}%)`]),
  );
}

function notesOn({ trend, states, onOff, last, moreChanges, moreGaps }: PageLink, { lookCloser }: PageData): string[] {
  if (last === null) return ['It had no value.'];
  const notes: string[] = [];
  const stateStretch = Math.max(0, ...states.map(({ stretch }) => stretch));
  if (trend?.stretch && !onOff) {
    notes.push(
      `The band is from the lowest to the highest value of each ${durationText(trend.stretch)}, and the line is the mean.`,
    );
  }
  if (stateStretch) notes.push(`A pale state held for part of each ${durationText(stateStretch)}.`);
  if (moreChanges > 0) notes.push(`${moreChanges} texts between the first and the latest are not listed.`);
  if (moreGaps > 0) notes.push(`The ${moreGaps} shortest gaps are not listed or grey, but the figures allow for them.`);
  return notes.length > 0 ? [`${notes.join(' ')} ${lookCloser}.`] : [];
}
