// Times as a wall clock shows them, in the form that spreadsheets read: 2026-12-21 09:20:46.664.
// An `offset` is how far that clock is ahead of UTC, in milliseconds.

export const SECOND = 1000;
const MINUTE = 60 * SECOND;
const HOUR = 60 * MINUTE;
export const DAY = 24 * HOUR;

/** How far this machine's clock is ahead of UTC at a time, in milliseconds. */
export function localOffset(time: number): number {
  // Adding 0 turns -0 into 0.
  return -new Date(time).getTimezoneOffset() * MINUTE + 0;
}

/** The date and the time of day, to the second. */
export function wallText(time: number, offset: number): string {
  return new Date(time + offset).toISOString().slice(0, 19).replace('T', ' ');
}

/** As this machine's clock shows it. */
export function localText(time: number): string {
  return wallText(time, localOffset(time));
}

/** Reads a date and a time of day as if they were in UTC. Returns NaN for any other text. */
export function parseWall(text: string): number {
  const parts = /^(\d{4}-\d\d-\d\d)[ T](\d\d:\d\d:\d\d)(?:[.,](\d{1,3}))?$/.exec(text);
  return parts ? Date.parse(`${parts[1]}T${parts[2]}.${(parts[3] ?? '').padEnd(3, '0')}Z`) : NaN;
}

/** A day or a time, as a user has typed it. */
export interface Moment {
  /** Read as if it were in UTC. */
  readonly wall: number;
  readonly isDay: boolean;
  /** Its zone, if it names one. */
  readonly offset: number | undefined;
}

const MOMENT = /^(\d{4}-\d\d-\d\d)(?:[ T](\d\d?:\d\d)(:\d\d(?:[.,]\d{1,3})?)? ?(Z|[+-]\d\d:\d\d)?)?$/;

/** Reads `2026-12-21`, `2026-12-21 8:30` or `2026-12-21T08:30:00.5+01:00`. */
export function parseMoment(text: string): Moment | undefined {
  const [, day = '', minute, seconds = ':00', zone] = MOMENT.exec(text.trim()) ?? [];
  const wall = parseWall(`${day} ${minute?.padStart(5, '0') ?? '00:00'}${seconds}`);
  if (Number.isNaN(wall) || !wallText(wall, 0).startsWith(day)) return undefined;
  return { wall, isDay: minute === undefined, offset: zone ? (parseZone(`UTC${zone}`) ?? 0) : undefined };
}

/** The next moment of the clock that is a multiple of `every` from midnight, or else the next midnight. */
export function momentAfter(time: number, offset: number, every: number): number {
  const sinceMidnight = (time + offset) % DAY;
  const next = (Math.floor(sinceMidnight / every) + 1) * every;
  return time - sinceMidnight + Math.min(next, DAY);
}

/** As in `UTC+01:00`. */
export function zoneText(offset: number): string {
  return `UTC${offset < 0 ? '-' : '+'}${new Date(Math.abs(offset)).toISOString().slice(11, 16)}`;
}

export function parseZone(text: string): number | undefined {
  const parts = /^UTC([+-])(\d\d):(\d\d)$/.exec(text);
  if (!parts) return undefined;
  const size = Number(parts[2]) * HOUR + Number(parts[3]) * MINUTE;
  return parts[1] === '-' ? -size : size;
}

/** One second, as the log's clock shows it. */
interface WallSecond {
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
    return `${text}${this.decimal}${String(time - second.start).padStart(3, '0')}`;
  }
}
