// Reads logs into a timeline for each link, and says what it had to leave out or guess.

import { basename, dirname, join } from 'node:path';
import { invalidArgument, messageOf } from '../../../common/rules/errors.js';
import { quote } from '../../../common/rules/printable.js';
import { IpcError } from '../../../index.js';
import { DAY, wallText } from '../../log/format/times.js';
import { reasonsFor, type Outage } from './events.js';
import { GUESSED_ENCODING, isOfWatch, linksIn } from './files.js';
import type { Log, LogFile } from './logs.js';
import { Replay } from './replay.js';
import { readRows } from './rows.js';
import { Timeline, type Listener, type Period } from './timeline.js';
import { ValueReader } from './values.js';

const MAX_LINKS = 10_000;
const MAX_NAMES_SHOWN = 10;
/** One file follows on from another if it starts within this many milliseconds of when it is due. */
const SEAM = 1000;

export interface ReadingOptions {
  /** The names of the links to read, in which `*` stands for any text. */
  readonly only?: readonly string[] | undefined;
  /** The decimal mark of the programs that sent the values. */
  readonly decimal?: '.' | ',' | undefined;
  /** Sentences that tell the user how to give those two options. */
  readonly advice: { readonly pickLinks: string; readonly nameDecimal: string };
  /** Is told how many bytes have been read, and how many there are. */
  readonly onProgress: (done: number, total: number) => void;
}

/** The times in a file go back, though its two ends did not show that. What has been read is of no use. */
export class Disorder extends Error {
  constructor(readonly path: string) {
    super(`${quote(path)} has changed while it was read`);
  }
}

/** Some links of a file, or all of them, and the later file that replaces them. */
interface Share {
  readonly names?: ReadonlySet<string>;
  readonly replacement?: LogFile;
}

/** A name in one log, or in several that never overlap. */
export class LoggedLink<L> {
  readonly logs = new Set<Log>();
  /** Its name on the page, which no other link has. */
  title: string;
  /** The logs of `dde watch` do not record when a link ran. */
  hasStates = false;

  constructor(
    readonly name: string,
    readonly timeline: Timeline,
    readonly listener: L,
  ) {
    this.title = name;
  }

  /** What its label has stood for. */
  get addresses(): string[] {
    return [...new Set([...this.logs].flatMap(({ events }) => events.addressesOf(this.name)))];
  }

  /** Why values are missing in each of these gaps, which end by the time `end`. A reason that is not known is empty. */
  explain(gaps: readonly (readonly [number, number])[], end: number): string[] {
    const logs = [...this.logs];
    const outages = logs.flatMap((log) => [...daysLeftOut(log), ...log.events.outagesOf(this.name, end)]);
    const files = logs.flatMap((log) => log.files);
    const start = files.reduce((earliest, file) => Math.min(earliest, file.start), Infinity);
    const last = files.reduce((latest, file) => Math.max(latest, file.end), -Infinity);
    const holes = reasonsFor(gaps, holesBetween(files));
    const hasCells = files.some(({ kind }) => kind === 'interval');
    return reasonsFor(gaps, outages).map((reason, at) => {
      const [from, until] = gaps[at]!;
      const mayBeText = hasCells && until > start;
      if (from <= start) return reason || `no value had been logged yet${mayBeText ? ', or only an empty text' : ''}`;
      return reason || (until > last ? 'the log ends here' : holes[at]!);
    });
  }
}

function holesBetween(files: readonly LogFile[]): Outage[] {
  const holes: Outage[] = [];
  let covered = -Infinity;
  for (const { kind, start, end, every } of files.toSorted((a, b) => a.start - b.start)) {
    if (start > covered + SEAM) holes.push({ from: covered, until: start, reason: 'no file has rows for this time' });
    covered = Math.max(covered, kind === 'interval' ? end + every : end);
  }
  return holes;
}

function daysLeftOut({ leftOut, files }: Log): Outage[] {
  const days = leftOut.filter(({ day }) => !Number.isNaN(day));
  return days.map(({ path, day }) => {
    const { offset } = files.findLast(({ start }) => start <= day) ?? files[0]!;
    return { from: day - offset, until: day - offset + DAY, reason: `${quote(basename(path))} is left out` };
  });
}

export class Reading<L extends Listener> {
  readonly links: LoggedLink<L>[] = [];
  readonly notes = new Set<string>();
  /** The logs say how things stood up to this time. */
  reached = -Infinity;
  /** The decimal mark of the latest file. */
  decimal: '.' | ',' = '.';
  /** By name, the links of logs that overlap. A name that is not wanted has none. */
  readonly #byName = new Map<string, LoggedLink<L>[]>();
  readonly #patterns: readonly RegExp[] | undefined;
  /** The links of the files that overlap another. */
  readonly #linksByFile = new Map<LogFile, Set<string>>();

  constructor(
    private readonly range: Period,
    private readonly options: ReadingOptions,
    private readonly newListener: () => L,
  ) {
    this.#patterns = options.only?.map(patternOf);
  }

  async read(logs: readonly Log[]): Promise<void> {
    const needed = logs.flatMap((log) => this.#neededOf(log).map((file) => ({ log, file })));
    const total = needed.reduce((sum, { file }) => sum + file.size, 0);
    let done = 0;
    for (const { log, file } of needed.sort((a, b) => a.file.start - b.file.start)) {
      let onBytes = (bytes: number): void => {
        done += bytes;
        this.options.onProgress(done, total);
      };
      for (const share of await this.#sharesOf(log, file)) {
        await this.#readFile(log, file, share, onBytes);
        onBytes = (): void => {};
      }
    }
    for (const { timeline } of this.links) timeline.advance(Infinity);
    this.#checkNames();
    this.#giveTitles(logs);
    const readers = this.links.map(({ timeline }) => timeline.values);
    if (readers.some(({ isConverted }) => isConverted)) this.decimal = ',';
    const ambiguous = readers.find((reader) => reader.ambiguous)?.ambiguous;
    if (ambiguous)
      this.notes.add(`values such as ${quote(ambiguous)} are shown as text. ${this.options.advice.nameDecimal}`);
  }

  /** The files with rows in the range, and the file before those, which says how things stood at the range's start. */
  #neededOf(log: Log): LogFile[] {
    const { from } = this.range;
    const until = Math.min(this.range.until, this.range.horizon);
    const earlier = log.files.findLast(({ start }) => start <= from);
    return log.files.filter((file) => file.start <= until && (file.end >= from || file === earlier));
  }

  /**
   * Where a clock was set back, a later file has some of this file's times again. It replaces only the links that it
   * has, since it may be of another logger.
   */
  async #sharesOf(log: Log, file: LogFile): Promise<Share[]> {
    const rivals = isOfWatch(file.kind) ? [] : log.rivalsOf(file);
    if (rivals.length === 0) return [{}];
    const shares: Share[] = [];
    const left = new Set(await this.#linksIn(file));
    for (const replacement of rivals) {
      const names = [...(await this.#linksIn(replacement))].filter((name) => left.delete(name));
      if (names.length > 0) shares.push({ names: new Set(names), replacement });
    }
    return left.size > 0 ? [...shares, { names: left }] : shares;
  }

  async #linksIn(file: LogFile): Promise<Set<string>> {
    if (!this.#linksByFile.has(file)) this.#linksByFile.set(file, await linksIn(file));
    return this.#linksByFile.get(file)!;
  }

  async #readFile(log: Log, file: LogFile, share: Share, onBytes: (count: number) => void): Promise<void> {
    const name = quote(basename(file.path));
    const { names, replacement } = share;
    const { horizon } = this.range;
    if (replacement && replacement.start <= this.range.until) {
      const [from, until] = [Math.max(file.start, replacement.start), file.end].map((time) =>
        wallText(time, file.offset),
      );
      const reason = `as after a clock was set back, ${quote(basename(replacement.path))} has such times again, for the links that both have`;
      this.notes.add(`${name} is left out from ${from} to ${until}: ${reason}`);
    }
    const replay = new Replay(file, {
      clamp: replacement?.start ?? Infinity,
      horizon,
      next: replacement ?? log.files.find(({ start }) => start > file.end && start <= horizon),
      changes: log.events.changes,
      timelineOf: (link) => (names?.has(link) === false ? null : (this.#linkFor(link, log, file)?.timeline ?? null)),
    });
    const hasBadBytes = await readRows(file, (row) => replay.take(row), { onBytes }).catch((error: unknown) => {
      throw error instanceof IpcError
        ? error
        : new IpcError('INVALID_DATA', `cannot read ${name}: ${messageOf(error)}`);
    });
    replay.finish();
    const { unreadable, firstStepBack } = replay.rows;
    if (firstStepBack && !isOfWatch(file.kind)) throw new Disorder(file.path);
    this.reached = Math.max(this.reached, replay.reached);
    this.decimal = file.delimiter === ';' && !isOfWatch(file.kind) ? ',' : '.';

    const { notes } = this;
    const rowsAre = unreadable === 1 ? 'row is' : 'rows are';
    if (unreadable > 0) notes.add(`${name}: ${unreadable} unfinished or unreadable ${rowsAre} left out`);
    if (replay.firstDamage < replay.reached) {
      const time = wallText(replay.firstDamage, file.offset);
      notes.add(
        `${name} is damaged after ${time}, where more rows may be lost, so every link has a gap until its next value`,
      );
    }
    if (replay.quotedRows > 0) {
      const lines = replay.quotedRows === 1 ? 'line that looks like a row is' : 'lines that look like rows are';
      notes.add(`${name}: ${replay.quotedRows} ${lines} inside quotes, and taken as text. Has someone typed a quote?`);
    }
    if (firstStepBack)
      notes.add(`${name}: its times go back at row ${firstStepBack}, so some values are drawn too late`);
    if (hasBadBytes) notes.add(`${name} has characters that cannot be read, which are shown as \ufffd`);
    if (file.encoding === GUESSED_ENCODING)
      notes.add(`${name} is not in UTF-8, and is taken to be in ${file.encoding}`);
    if (file.isZoneGuessed)
      notes.add("no events.csv names the time zone of some files, so it is taken to be this machine's");
    if (isOfWatch(file.kind))
      notes.add('a log of dde watch does not record gaps, so each value is drawn until the next');
  }

  /** Logs that follow each other share a link. Logs that ever overlap, as those of two loggers or a copy do, do not. */
  #linkFor(name: string, log: Log, file: LogFile): LoggedLink<L> | undefined {
    const isWanted = this.#patterns?.some((pattern) => pattern.test(name)) ?? true;
    const namesakes = this.#byName.get(name) ?? [];
    if (isWanted || this.#byName.size <= MAX_NAMES_SHOWN) this.#byName.set(name, namesakes);
    if (!isWanted) return undefined;
    let link = namesakes.find(({ logs }) => logs.has(log));
    link ??= namesakes.find(({ logs }) => ![...logs].some((other) => other.overlaps(log)));
    if (!link) {
      link = this.#add(name);
      namesakes.push(link);
    }
    link.logs.add(log);
    link.hasStates ||= !isOfWatch(file.kind);
    return link;
  }

  #add(name: string): LoggedLink<L> {
    const { decimal, advice } = this.options;
    if (this.links.length === MAX_LINKS) {
      throw new IpcError('OVERFLOW', `the logs have more than ${MAX_LINKS} links. ${advice.pickLinks}`);
    }
    const listener = this.newListener();
    const link = new LoggedLink(name, new Timeline(new ValueReader(decimal), this.range, listener), listener);
    this.links.push(link);
    return link;
  }

  #checkNames(): void {
    const names = [...this.#byName.keys()];
    const missing = this.options.only?.find((_, at) => !names.some((name) => this.#patterns![at]!.test(name)));
    if (missing === undefined) return;
    const some = names.slice(0, MAX_NAMES_SHOWN).map(quote).join(', ');
    const more = names.length > MAX_NAMES_SHOWN ? ' and more' : '';
    throw invalidArgument(`no link is called ${quote(missing)}. The logs have ${some}${more}`);
  }

  /** Of links with the same name, the one whose log was given first keeps it. The others get their log's name too. */
  #giveTitles(logs: readonly Log[]): void {
    const taken = new Set(this.#byName.keys());
    const placeOf = (link: LoggedLink<L>): number => logs.findIndex((log) => link.logs.has(log));
    for (const namesakes of this.#byName.values()) {
      for (const link of namesakes.sort((a, b) => placeOf(a) - placeOf(b)).slice(1)) {
        const { origin } = logs[placeOf(link)]!;
        const isNamesake = basename(origin) === basename(logs[placeOf(namesakes[0]!)]!.origin);
        const logName = join(isNamesake ? basename(dirname(origin)) : '', basename(origin));
        const short = `${link.name} (${logName})`;
        link.title = taken.has(short) ? `${link.name} (${origin})` : short;
        taken.add(link.title);
        this.notes.add(`${quote(logName)} covers the same time as another log, so its links are shown apart`);
      }
    }
  }
}

/** Case does not matter, and a link with no label can also be named by its item alone. */
function patternOf(wanted: string): RegExp {
  const pieces = wanted.split(/\*+/).map((piece) => piece.replace(/[$()+.?[\\\]^{|}]/g, '\\$&'));
  return new RegExp(`^(.*\\|.*!)?${pieces.join('.*')}$`, 'is');
}
