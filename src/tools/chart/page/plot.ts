// One trend, drawn by uPlot.

import uPlot from 'uplot';
import type { Clock } from './clock.js';
import type { PageData, PageTrend } from './data.js';

const HEIGHT = 150;
const LINE = '#0b62a4';
const GAP = '#d5d9df';
const GRID = { stroke: '#00000012', width: 1 };
const PIXELS_PER_MARK = 110;
/** uPlot cannot put marks on a longer axis. A larger value is drawn at this height. */
const HIGHEST = 1e30;

/** What the trends of a page share. */
export interface View {
  readonly data: PageData;
  readonly clock: Clock;
  range: readonly [from: number, until: number];
  zoom(from: number, until: number): void;
}

export class Plot {
  readonly #chart: uPlot;
  readonly #times: number[] = [];
  readonly #values: readonly (number | null)[];

  /** @param readout shows the value under the cursor. */
  constructor(
    trend: PageTrend,
    private readonly holder: HTMLElement,
    private readonly readout: HTMLElement,
    private readonly view: View,
  ) {
    let time = view.data.from;
    for (const step of trend.steps) {
      time += step;
      this.#times.push(time);
    }
    this.#values = trend.values;
    const { clock } = view;
    const options: uPlot.Options = {
      width: holder.clientWidth,
      height: HEIGHT,
      legend: { show: false },
      padding: [8, 36, 0, 0],
      cursor: { y: false, points: { show: false }, drag: { setScale: false }, sync: { key: 'all', setSeries: false } },
      scales: { x: { time: false, range: () => [...view.range] }, y: { range: () => this.#heights() } },
      axes: [
        {
          grid: GRID,
          size: 28,
          splits: (chart, _axis, from, until) => clock.marks(from, until, chart.width / PIXELS_PER_MARK),
          values: (_chart, marks) => clock.markTexts(marks),
        },
        { grid: GRID, size: 78, space: 18, values: (_chart, marks) => marks.map((mark) => numberText(mark, 9)) },
      ],
      series: [{}, { paths: () => null, points: { show: false } }],
      hooks: {
        drawClear: [(chart) => this.#shadeGaps(chart)],
        draw: [(chart) => this.#drawLine(chart)],
        setCursor: [(chart) => this.#showValue(chart)],
        setSelect: [(chart) => this.#zoomTo(chart)],
      },
    };
    // The line is drawn here, as uPlot's own would leave out a value that stands alone between two gaps.
    const corners: uPlot.AlignedData = [
      [view.data.from, view.data.until],
      [trend.minimum, trend.maximum],
    ];
    this.#chart = new uPlot(options, corners, holder);
  }

  /** After a zoom, or a change of the window's size. */
  refresh(): void {
    this.#chart.setSize({ width: this.holder.clientWidth, height: HEIGHT });
    this.#chart.setData(this.#chart.data);
  }

  destroy(): void {
    this.#chart.destroy();
    this.readout.textContent = '';
  }

  /** The index of the last point at or before a time, or -1. */
  #placeAt(time: number): number {
    let low = 0;
    let high = this.#times.length;
    while (low < high) {
      const middle = (low + high) >> 1;
      if (this.#times[middle]! <= time) low = middle + 1;
      else high = middle;
    }
    return low - 1;
  }

  /** Visits each value that is in view, with the times between which it holds. */
  #eachInView(visit: (value: number | null, from: number, until: number) => void): void {
    const [from, until] = this.view.range;
    const last = this.#placeAt(until);
    for (let at = this.#placeAt(from - 1); at <= last; at++) {
      const start = Math.max(from, this.#times[at] ?? from);
      const end = Math.min(until, this.#times[at + 1] ?? until);
      const value = this.#values[at] ?? null;
      const drawable = value === null ? null : Math.max(-HIGHEST, Math.min(HIGHEST, value));
      visit(drawable, start, end);
    }
  }

  /** The range of the vertical axis: the values in view, with some room above and below. */
  #heights(): [number, number] {
    let lowest = Infinity;
    let highest = -Infinity;
    this.#eachInView((value) => {
      lowest = Math.min(lowest, value ?? Infinity);
      highest = Math.max(highest, value ?? -Infinity);
    });
    if (lowest > highest) return [0, 1];
    const margin = Math.max((highest - lowest) / 12, Math.abs(highest) * 1e-7);
    const room = highest > lowest ? margin : Math.abs(highest) / 10 || 1;
    return [lowest - room, highest + room];
  }

  #shadeGaps(chart: uPlot): void {
    const { ctx, bbox } = chart;
    ctx.save();
    ctx.fillStyle = GAP;
    this.#eachInView((value, from, until) => {
      if (value !== null || until <= from) return;
      const left = chart.valToPos(from, 'x', true);
      ctx.fillRect(left, bbox.top, Math.max(2, chart.valToPos(until, 'x', true) - left), bbox.height);
    });
    ctx.restore();
  }

  #drawLine(chart: uPlot): void {
    const { ctx } = chart;
    let isJoined = false;
    ctx.save();
    ctx.beginPath();
    this.#eachInView((value, from, until) => {
      if (value !== null) {
        const left = chart.valToPos(from, 'x', true);
        const height = chart.valToPos(value, 'y', true);
        if (isJoined) ctx.lineTo(left, height);
        else ctx.moveTo(left - 1, height);
        ctx.lineTo(chart.valToPos(until, 'x', true), height);
      }
      isJoined = value !== null;
    });
    ctx.strokeStyle = LINE;
    ctx.lineWidth = 1.5 * devicePixelRatio;
    ctx.lineCap = 'round';
    ctx.lineJoin = 'round';
    ctx.stroke();
    ctx.restore();
  }

  #showValue(chart: uPlot): void {
    const { left = -1 } = chart.cursor;
    if (left < 0) return this.readout.replaceChildren();
    const time = Math.round(chart.posToVal(left, 'x'));
    const value = this.#values[this.#placeAt(time)];
    this.readout.textContent = `${value ?? 'no value'} at ${this.view.clock.label(time)}`;
  }

  #zoomTo(chart: uPlot): void {
    const { left, width } = chart.select;
    chart.setSelect({ left: 0, top: 0, width: 0, height: 0 }, false);
    // uPlot repeats a drag on every other trend, where it has no mouse event. Only the dragged trend zooms.
    if (width < 4 || !chart.cursor.event) return;
    this.view.zoom(chart.posToVal(left, 'x'), chart.posToVal(left + width, 'x'));
  }
}

export function numberText(value: number, digits: number): string {
  return String(Number(value.toPrecision(digits)));
}
