import { localOffset, SECOND, wallText } from './format/times.js';

const THOUSANDTHS = Array.from({ length: SECOND }, (_, at) => String(at).padStart(3, '0'));

/** One second, as the log's clock shows it. */
export interface WallSecond {
  readonly start: number;
  readonly offset: number;
  readonly day: string;
  readonly text: string;
}

/** Makes the timestamps of a log. Most rows are in the same second as the row before, so that second's text is kept. */
export class Stamps {
  #second: WallSecond = { start: NaN, offset: 0, day: '', text: '' };

  constructor(
    private readonly utc: boolean,
    private readonly decimal: string,
  ) {}

  secondOf(time: number): WallSecond {
    const start = Math.floor(time / SECOND) * SECOND;
    if (start === this.#second.start) return this.#second;
    const offset = this.utc ? 0 : localOffset(start);
    const text = wallText(start, offset);
    this.#second = { start, offset, day: text.slice(0, 10), text };
    return this.#second;
  }

  /** To the millisecond. With an `offset`, it is as a clock in that zone shows it. */
  text(time: number, offset?: number): string {
    const second = this.secondOf(time);
    const text = offset === undefined ? second.text : wallText(time, offset);
    return `${text}${this.decimal}${THOUSANDTHS[time - second.start]}`;
  }
}
