import type { LinkStatus } from './format/log-format.js';
import { DAY, SECOND } from './format/times.js';
import type { Layout, LayoutSetup } from './layout.js';

/** A row at each moment of the clock that is a multiple of `every` from midnight, with a column for each link. */
export class IntervalRows implements Layout {
  readonly header: string;
  /** The latest value of each link, as a cell. */
  readonly #latest: string[];
  /** What the next row shows for each link: its latest value while the link runs, and otherwise an empty cell. */
  readonly #cells: string[];
  /** The rows up to this time have been made. */
  #reached = 0;
  #lastMoment: number | undefined;

  constructor(
    private readonly setup: LayoutSetup,
    readonly every: number,
  ) {
    this.header = setup.csv.textRow(['time', ...setup.names]);
    this.#latest = setup.names.map(() => '');
    this.#cells = [...this.#latest];
  }

  start(time: number): void {
    this.#reached = time;
  }

  advance(time: number): void {
    const { offset } = this.setup.stamps.secondOf(time);
    let moment = this.#momentAfter(this.#reached, offset);
    while (moment <= time) {
      // A clock that was set back a little comes to the last moment again.
      if (moment !== this.#lastMoment) this.#write(moment);
      moment = this.#momentAfter(moment, offset);
    }
    this.#reached = time;
  }

  value(link: number, text: string): void {
    this.#latest[link] = this.setup.csv.value(text);
    this.#cells[link] = this.#latest[link];
  }

  status(link: number, status: LinkStatus): void {
    if (status === 'running' || status === 'unreadable') this.#latest[link] = '';
    this.#cells[link] = status === 'resumed' ? this.#latest[link]! : '';
  }

  /** Nobody knows what the values were meanwhile, so those moments get no rows. */
  pause(_from: number, until: number): void {
    this.#reached = until;
  }

  afterLoss(): void {}
  stop(): void {}
  opening = (): string => '';
  closing = (): string => '';
  resuming = (): string => '';
  onWritten(): void {}

  #momentAfter(time: number, offset: number): number {
    const sinceMidnight = (time + offset) % DAY;
    const next = (Math.floor(sinceMidnight / this.every) + 1) * this.every;
    return time - sinceMidnight + Math.min(next, DAY);
  }

  #write(moment: number): void {
    const { csv, stamps, queue } = this.setup;
    const stamp = this.every % SECOND === 0 ? stamps.secondOf(moment).text : stamps.text(moment);
    queue.add(moment, csv.row([stamp, ...this.#cells]));
    this.#lastMoment = moment;
  }
}
