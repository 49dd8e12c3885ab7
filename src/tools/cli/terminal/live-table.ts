import { emitKeypressEvents, type Key } from 'node:readline';
import { codeAndReason } from '../../../common/rules/errors.js';
import { ignore } from '../../../common/queues/waiting.js';
import { printable } from '../../../common/rules/printable.js';
import { formatLink, parseNumber, type IpcError, type Link, type LinkChange } from '../../../index.js';
import { LinkMap, type LabelledLink } from '../../lists/links.js';
import { COMMAND_WORDING } from '../advice.js';
import { fit, widthOf } from './columns.js';
import { divertMessages } from './output.js';
import { stop } from '../stopping.js';
import { hasAllCharacters, isTerminalBehind, write } from './writing.js';

/** The milliseconds between two drawings of the table. */
const REDRAW_INTERVAL = 200;
/** How many of a link's latest values its trend shows. */
const TREND_LENGTH = 12;
/** From the lowest value to the highest. */
const BARS = hasAllCharacters() ? '▁▂▃▄▅▆▇█' : '_.-~^';
/** A value is cut to this many characters, which is more than any window shows. */
const MAX_VALUE_LENGTH = 300;
/** The escape codes that switch to the terminal's alternate screen, with no cursor and no wrapping, and back again. */
const ENTER = '\x1b[?1049h\x1b[?25l\x1b[?7l';
const LEAVE = '\x1b[?7h\x1b[?25h\x1b[?1049l';

interface LinkRow {
  readonly name: string;
  /** The latest values, oldest first. */
  readonly recent: string[];
  time: number;
  count: number;
  /** Why the link does not run. */
  outage: string | undefined;
  /** Why the link's last value could not be read. */
  fault: string | undefined;
}

/** A table of the links, drawn in place. An update only changes its row, so a flood costs no drawing. */
export class LiveTable {
  readonly #rows = new LinkMap<LinkRow>();
  readonly #timer = setInterval(() => this.#draw(), REDRAW_INTERVAL);
  readonly #restoreMessages = divertMessages((line) => {
    this.#note = line;
  });
  /** The latest message, which the last line shows. */
  #note = '';
  /** How many rows have been scrolled out of view. */
  #top = 0;
  #updates = 0;

  constructor(links: readonly LabelledLink[]) {
    for (const link of links) {
      const name = printable(link.label || formatLink(link));
      this.#rows.set(link, { name, recent: [], time: 0, count: 0, outage: undefined, fault: undefined });
    }
    void write(process.stdout, ENTER);
    process.on('exit', leaveAtOnce);
    if (process.stdin.isTTY) {
      emitKeypressEvents(process.stdin);
      // A terminal that has been closed fails every call, and the log has still to be finished.
      process.stdin.on('error', ignore);
      process.stdin.setRawMode(true);
      process.stdin.on('keypress', this.#onKey);
      process.stdin.resume();
    }
    this.#draw();
  }

  show(link: Link, value: string, time: number): void {
    const row = this.#rows.get(link);
    if (!row) return;
    row.recent.push(value.slice(0, MAX_VALUE_LENGTH));
    if (row.recent.length > TREND_LENGTH) row.recent.shift();
    row.time = time;
    row.count++;
    row.fault = undefined;
    this.#updates++;
  }

  showState({ state, error, ...link }: LinkChange): void {
    const row = this.#rows.get(link);
    if (!row) return;
    if (error) row.outage = codeAndReason(error, COMMAND_WORDING);
    else row.outage = state === 'down' || state === 'ended' ? 'disconnected' : undefined;
  }

  /** Marks the link that the error names, until its next value. */
  showFault(error: IpcError): void {
    const row = this.#rows.get(error);
    if (row) row.fault = codeAndReason(error, COMMAND_WORDING);
  }

  close(): void {
    clearInterval(this.#timer);
    process.off('exit', leaveAtOnce);
    if (process.stdin.isTTY) {
      process.stdin.off('keypress', this.#onKey);
      process.stdin.setRawMode(false);
      process.stdin.pause();
    }
    void write(process.stdout, LEAVE);
    this.#restoreMessages();
  }

  readonly #onKey = (_text: string, { name = '', ctrl }: Key): void => {
    const page = this.#height();
    const moves: Record<string, number> = {
      up: -1,
      down: 1,
      pageup: -page,
      pagedown: page,
      space: page,
      home: -Infinity,
      end: Infinity,
    };
    if (name === 'q' || (ctrl && name === 'c')) return stop();
    this.#top += moves[name] ?? 0;
    this.#draw();
  };

  /** How many rows fit between the heading and the last line. */
  #height(): number {
    return Math.max(1, (process.stdout.rows || 24) - 2);
  }

  #draw(): void {
    // A terminal that is not keeping up skips frames.
    if (isTerminalBehind()) return;
    const width = (process.stdout.columns || 80) - 1;
    const height = this.#height();
    const all = this.#rows.values();
    const failing = all.filter(troubleOf);
    // If some rows do not fit, the failing links come first.
    const sortsFailingFirst = all.length > height && failing.length > 0;
    const rows = sortsFailingFirst ? [...failing, ...all.filter((row) => !troubleOf(row))] : all;
    this.#top = Math.max(0, Math.min(this.#top, rows.length - height));
    const inView = rows.slice(this.#top, this.#top + height);

    const range = rows.length > height ? `${this.#top + 1}-${this.#top + inView.length} of ` : '';
    const keys = process.stdin.isTTY ? `. ${range && 'Arrows scroll, '}q quits` : '';
    const totals = `${range}${rows.length} links, ${failing.length} failing, ${this.#updates} updates`;
    drawOver([...tableLines(inView, width), `${totals}${keys}. ${this.#note}`], width);
  }
}

/** The heading and the rows, in columns. */
function tableLines(rows: readonly LinkRow[], width: number): string[] {
  const table = [['LINK', 'VALUE', 'AGE', 'COUNT', 'TREND'], ...rows.map(cellsOf)];
  const widest = (column: number): number => Math.max(...table.map((cells) => widthOf(cells[column]!)));
  const nameWidth = Math.min(widest(0), Math.floor(width * 0.4));
  const valueWidth = Math.min(widest(1), Math.floor(width * 0.2));
  const countWidth = Math.min(widest(3), 12);
  return table.map(([name, value, age, count, trend]) => {
    const toTheRight = [fit(value!, valueWidth, true), fit(age!, 4, true), fit(count!, countWidth, true)];
    return [fit(name!, nameWidth), ...toTheRight, trend].join('  ');
  });
}

/** Writes over the last frame. Clearing the screen first would make it flicker. */
function drawOver(lines: readonly string[], width: number): void {
  const toTopLeft = '\x1b[H';
  const clearRestOfLine = '\x1b[K';
  const clearBelow = '\x1b[J';
  const fitted = lines.map((line) => fit(line, width).trimEnd() + clearRestOfLine);
  void write(process.stdout, toTopLeft + fitted.join('\r\n') + clearBelow);
}

function troubleOf({ outage, fault }: LinkRow): string | undefined {
  return outage ?? fault;
}

function cellsOf(row: LinkRow): string[] {
  const { name, recent, time, count } = row;
  const last = printable(troubleOf(row) ?? trendOf(recent));
  return [name, printable(recent.at(-1) ?? ''), count > 0 ? ageOf(time) : '', String(count), last];
}

function leaveAtOnce(): void {
  process.stdout.write(LEAVE);
}

function ageOf(time: number): string {
  const seconds = Math.max(0, (Date.now() - time) / 1000);
  if (seconds < 100) return `${Math.floor(seconds)}s`;
  if (seconds < 100 * 60) return `${Math.floor(seconds / 60)}m`;
  if (seconds < 100 * 3600) return `${Math.floor(seconds / 3600)}h`;
  return `${Math.floor(seconds / 86_400)}d`;
}

/** A bar for each of the latest values, if they are numbers with either decimal mark. */
function trendOf(recent: readonly string[]): string {
  const numbers = recent.flatMap((text) => parseNumber(text) ?? parseNumber(text, { decimal: ',' }) ?? []);
  if (numbers.length < Math.max(2, recent.length)) return '';
  const low = Math.min(...numbers);
  const high = Math.max(...numbers);
  const top = BARS.length - 1;
  const levelOf = (number: number): number =>
    high === low ? Math.floor(top / 2) : Math.round(((number - low) / (high - low)) * top);
  return numbers.map((number) => BARS[levelOf(number)]).join('');
}
