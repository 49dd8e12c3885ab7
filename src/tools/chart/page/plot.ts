// A picture on a time axis, with its link's gaps. uPlot draws the axes, and shares the cursor.

import uPlot from 'uplot';
import type { Clock } from './clock.js';
import type { PageLink } from './data.js';
import { addBox, type Picture, type Span } from './pictures.js';

const GAP = '#d5d9df';
const GRID = { stroke: '#00000012', width: 1 };
const PIXELS_PER_MARK = 110;
const TIME_AXIS = 28;
/** The vertical axis is this wide, so that the plots line up, unless its labels need more. */
const VALUE_AXIS = 104;
const CHARACTER = 8;

/** What the plots of a page share. */
export interface View {
  readonly clock: Clock;
  span: Span;
  /** While the page is printed, the width in pixels to draw at. */
  printWidth?: number;
  zoom(from: number, until: number): void;
}

export class Plot {
  readonly holder = document.createElement('div');
  readonly #height: number;
  #chart: uPlot | undefined;

  /** @param onCursor is given the time under the cursor, or nothing when the cursor has left. */
  constructor(
    readonly picture: Picture,
    private readonly gaps: PageLink['gaps'],
    private readonly view: View,
    private readonly onCursor: (time?: number) => void,
  ) {
    this.#height = picture.height + TIME_AXIS;
    this.holder.className = 'plot';
    this.holder.style.height = `${this.#height}px`;
  }

  /** Draws it, or draws it again after a zoom or a change of size. */
  show(): void {
    const size = { width: this.view.printWidth ?? this.holder.clientWidth, height: this.#height };
    // The picture is drawn in a hook, so uPlot needs only enough data to work with.
    const corners: uPlot.AlignedData = [[...this.view.span], [0, 1]];
    this.#chart ??= new uPlot({ ...size, ...this.#options() }, corners, this.holder);
    const chart = this.#chart;
    // A batch is drawn at once, which printing needs.
    chart.batch(() => {
      chart.setSize(size);
      chart.setData(corners);
    });
  }

  hide(): void {
    this.#chart?.destroy();
    this.#chart = undefined;
  }

  #options(): Omit<uPlot.Options, 'width' | 'height'> {
    const { view, picture } = this;
    const { clock } = view;
    const widthOf = (labels: string[]): number => 20 + CHARACTER * Math.max(...labels.map(({ length }) => length));
    return {
      legend: { show: false },
      padding: [8, 36, 0, 0],
      cursor: { y: false, points: { show: false }, drag: { setScale: false }, sync: { key: 'all', setSeries: false } },
      scales: { x: { time: false, range: () => [...view.span] }, y: { range: () => picture.heightsIn(view.span) } },
      axes: [
        {
          grid: GRID,
          size: TIME_AXIS,
          splits: (chart, _axis, from, until) => clock.marks(from, until, chart.width / PIXELS_PER_MARK),
          values: (_chart, marks) => clock.markTexts(marks),
        },
        { grid: GRID, size: (_chart, labels) => Math.max(VALUE_AXIS, widthOf(labels ?? [])), ...picture.axis },
      ],
      series: [{}, { paths: () => null, points: { show: false } }],
      hooks: {
        draw: [(chart) => this.#draw(chart)],
        setCursor: [(chart) => this.#onCursor(chart)],
        setSelect: [(chart) => this.#zoomTo(chart)],
      },
    };
  }

  /**
   * A band may reach into a gap, so the gaps are cut out of the picture. They also lie behind it, each wide enough to
   * be seen.
   */
  #draw(chart: uPlot): void {
    const { ctx, bbox } = chart;
    const { span } = this.view;
    const gaps = this.gaps.flatMap(([from, until]): Span[] =>
      until > span[0] && from < span[1] ? [[Math.max(from, span[0]), Math.min(until, span[1])]] : [],
    );
    ctx.save();
    ctx.beginPath();
    for (const gap of gaps) addBox(chart, gap, bbox.top, bbox.top + bbox.height);
    ctx.fillStyle = GAP;
    ctx.fill();
    ctx.beginPath();
    ctx.rect(bbox.left - 1, 0, bbox.width + 2, ctx.canvas.height);
    for (const [from, until] of gaps) {
      // Half a pixel is left at each end, for a value that stands alone between two gaps.
      const left = chart.valToPos(from, 'x', true) + 0.5;
      const width = chart.valToPos(until, 'x', true) - 0.5 - left;
      if (width > 0) ctx.rect(left, 0, width, ctx.canvas.height);
    }
    ctx.clip('evenodd');
    this.picture.draw(chart, span);
    ctx.restore();
  }

  #onCursor(chart: uPlot): void {
    const { left = -1 } = chart.cursor;
    const last = this.view.span[1] - 1;
    this.onCursor(left < 0 ? undefined : Math.min(last, Math.round(chart.posToVal(left, 'x'))));
  }

  #zoomTo(chart: uPlot): void {
    const { left, width } = chart.select;
    chart.setSelect({ left: 0, top: 0, width: 0, height: 0 }, false);
    // uPlot repeats a drag on every other plot, where it has no mouse event. Only the dragged plot zooms.
    if (width < 4 || !chart.cursor.event) return;
    this.view.zoom(chart.posToVal(left, 'x'), chart.posToVal(left + width, 'x'));
  }
}
