// The two things that a plot can show: the trend of a link's numbers, and the strip of its states.

import type uPlot from 'uplot';
import type { PageState, PageTrend } from './data.js';
import { percentage, rounded } from './figures.js';
import { Line, type Piece } from './line.js';

const LINE = '#0b62a4';
const STATE_COLOURS = [LINE, '#d9822b', '#2e8b57', '#8e5bb5', '#c8443c', '#1a9aa6', '#8a6d3b', '#d160a0'];
const ON = '#2e8b57';
const OFF = '#41506b';
/** Added to a colour, this makes it that of a band. */
const PALE = '50';
const LANE_HEIGHT = 20;
const MAX_LABEL = 12;
const LABEL_HEAD = 5;
/** uPlot cannot put marks on a longer axis. A larger value is drawn at this height. */
const HIGHEST = 1e30;

export type Span = readonly [from: number, until: number];

export interface Picture {
  /** In pixels, without the time axis. */
  readonly height: number;
  readonly axis: uPlot.Axis;
  /** The range of the vertical axis. */
  heightsIn(span: Span): [number, number];
  draw(chart: uPlot, span: Span): void;
  /** What the link held at a time, in words. */
  textAt(time: number): string | undefined;
}

const xOf = (chart: uPlot, time: number): number => chart.valToPos(time, 'x', true);
const drawable = (value: number): number => Math.max(-HIGHEST, Math.min(HIGHEST, value));
const yOf = (chart: uPlot, value: number): number => chart.valToPos(drawable(value), 'y', true);

/** Adds a box to the path. It is at least a pixel wide, so nothing is too short to be seen. */
export function addBox(chart: uPlot, [from, until]: Span, top: number, bottom: number): void {
  const left = Math.floor(xOf(chart, from));
  chart.ctx.rect(left, top, Math.max(devicePixelRatio, Math.ceil(xOf(chart, until)) - left), bottom - top);
}

function fillBoxes(chart: uPlot, pieces: Piece[], colour: string, heights: (piece: Piece) => [number, number]): void {
  chart.ctx.beginPath();
  for (const piece of pieces) {
    const [low, high] = heights(piece);
    addBox(chart, [piece.from, piece.until], yOf(chart, high), yOf(chart, low));
  }
  chart.ctx.fillStyle = colour;
  chart.ctx.fill();
}

export class TrendPicture implements Picture {
  readonly height = 122;
  readonly axis: uPlot.Axis = { space: 18, values: (_chart, marks) => marks.map((mark) => String(rounded(mark, 15))) };
  readonly #line: Line;

  constructor(trend: PageTrend, pageFrom: number) {
    this.#line = new Line(trend, pageFrom);
  }

  /** The values in view, with some room above and below. */
  heightsIn(span: Span): [number, number] {
    let lowest = Infinity;
    let highest = -Infinity;
    for (const { low, high } of this.#line.between(...span)) {
      lowest = Math.min(lowest, drawable(low));
      highest = Math.max(highest, drawable(high));
    }
    if (lowest > highest) return [0, 1];
    const margin = Math.max((highest - lowest) / 12, Math.abs(highest) * 1e-13);
    const room = highest > lowest ? margin : Math.abs(highest) / 10 || 1;
    return [lowest - room, highest + room];
  }

  draw(chart: uPlot, [from, until]: Span): void {
    const { ctx } = chart;
    const pieces = [...this.#line.between(from, until)];
    const bands = pieces.filter(({ isBand }) => isBand);
    fillBoxes(chart, bands, LINE + PALE, ({ low, high }) => [low, high]);
    let end = NaN;
    ctx.beginPath();
    for (const piece of pieces) {
      const left = xOf(chart, Math.max(from, piece.from));
      const height = yOf(chart, piece.value);
      if (piece.from === end) ctx.lineTo(left, height);
      else ctx.moveTo(left - 1, height);
      end = piece.until;
      ctx.lineTo(xOf(chart, Math.min(until, end)), height);
    }
    ctx.strokeStyle = LINE;
    ctx.lineWidth = (bands.length > 0 ? 1 : 1.5) * devicePixelRatio;
    ctx.lineCap = 'round';
    ctx.lineJoin = 'round';
    ctx.stroke();
  }

  textAt(time: number): string | undefined {
    const piece = this.#line.at(time);
    if (!piece) return undefined;
    return piece.low < piece.high ? `${piece.low} to ${piece.high}, mean ${piece.value},` : String(piece.value);
  }
}

/** A lane for each state. Where a state held for part of a stretch, its lane is pale, and filled by that share. */
export class StripPicture implements Picture {
  readonly height: number;
  readonly axis: uPlot.Axis;
  /** From the bottom up. */
  readonly #lanes: { readonly label: string; readonly colour: string; readonly line: Line }[];

  constructor(states: readonly PageState[], pageFrom: number) {
    const labels = labelsOf(states.map(({ text }) => text));
    const lanes = states.map((state, at) => {
      const onOrOff = state.isOn ? ON : OFF;
      const colour = state.isOn === null ? STATE_COLOURS[at]! : onOrOff;
      return { ...state, label: labels[at]!, colour, line: new Line(state, pageFrom) };
    });
    this.#lanes = lanes.reverse().sort((a, b) => Number(a.isOn) - Number(b.isOn));
    this.height = 8 + LANE_HEIGHT * lanes.length;
    this.axis = {
      grid: { show: false },
      splits: () => lanes.map((_, at) => at + 0.5),
      values: () => lanes.map(({ label }) => label),
    };
  }

  heightsIn(): [number, number] {
    return [0, this.#lanes.length];
  }

  draw(chart: uPlot, span: Span): void {
    this.#lanes.forEach(({ line, colour }, at) => {
      const pieces = [...line.between(...span)];
      const floor = at + 0.1;
      fillBoxes(chart, pieces, colour + PALE, () => [floor, floor + 0.8]);
      fillBoxes(chart, pieces, colour, ({ value }) => [floor, floor + 0.8 * value]);
    });
  }

  textAt(time: number): string | undefined {
    const texts = this.#lanes.flatMap(({ label, line }) => {
      const share = line.at(time)?.value;
      if (share === undefined) return [];
      return share < 1 ? `${label} for ${percentage(share)}%` : label;
    });
    return texts.length > 0 ? texts.join(', ') : undefined;
  }
}

/** Long texts are cut. Of those that start alike, the part where they differ is kept. */
function labelsOf(texts: readonly string[]): string[] {
  const lines = texts.map((text) => text.replace(/\s+/g, ' ').trim() || '(empty)');
  const cut = (line: string, length: number): string => (line.length > length ? `${line.slice(0, length)}…` : line);
  return lines.map((line) => {
    const isAlikeUpTo = (end: number): boolean =>
      lines.some((each) => each !== line && each.startsWith(line.slice(0, end)));
    if (line.length <= MAX_LABEL || !isAlikeUpTo(MAX_LABEL)) return cut(line, MAX_LABEL);
    let alike = MAX_LABEL;
    while (alike < line.length && isAlikeUpTo(alike + 1)) alike++;
    // The start of the word that differs, if it is near.
    const start = Math.max(line.lastIndexOf(' ', alike - 1) + 1, alike - 3);
    return cut(line, LABEL_HEAD) + cut(line.slice(start), MAX_LABEL - LABEL_HEAD - 1);
  });
}
