import { constants, existsSync } from 'node:fs';
import { access, writeFile } from 'node:fs/promises';
import { dirname } from 'node:path';
import { InvalidArgumentError, Option, type Command } from 'commander';
import { invalidArgument } from '../../../common/rules/errors.js';
import { quote } from '../../../common/rules/printable.js';
import type { ChartOptions } from '../../chart/chart.js';
import { cannotWrite } from '../../log/append-file.js';
import { parseDuration } from '../../lists/durations.js';
import { DAY, parseMoment, type Moment } from '../../log/format/times.js';
import { decimalOption, repeatable } from '../flags/flags.js';
import { examples } from '../shell.js';
import { tell } from '../terminal/output.js';
import { Progress } from '../terminal/progress.js';

const LONGEST = 3660 * DAY;

const ADVICE: ChartOptions['advice'] = {
  pickLinks: 'Pick some with --only',
  nameDecimal: 'To chart them, name the decimal mark with --decimal',
  lookCloser: 'For more detail, use --from, --until or --only',
};

interface ChartFlags extends Pick<ChartOptions, 'from' | 'until' | 'last' | 'only' | 'decimal'> {
  output: string;
}

export function addChart(program: Command): void {
  program
    .command('chart')
    .description('sum up logs and draw their trends, on one web page that works offline')
    .argument('<logs...>', 'folders or files that "dde log" wrote, or files from "dde watch --output"')
    .requiredOption('--output <file>', 'the page to write, such as plant.html, or its table alone, such as shift.csv')
    .option('--from <time>', "start at this day or time, by the log's own clock", moment)
    .option('--until <time>', 'end with this day, or at this time', moment)
    .addOption(
      new Option('--last <time>', 'show this much time before now, or before --until: 30m, 8h or 7d')
        .argParser(length)
        .conflicts('from'),
    )
    .option(
      '--only <name>',
      'show only this link. Give its label if it has one, and else its item. * stands for any text. Repeat for more',
      repeatable,
    )
    .addOption(decimalOption('the decimal mark, for values such as 1,234 that can be read in two ways'))
    .addHelpText(
      'after',
      examples(
        'dde chart plant --output plant.html',
        'dde chart plant --output shift.csv --last 8h',
        "dde chart plant --output ovens.html --only 'Oven*' --from '2026-12-21 06:00' --until 2026-12-22",
      ),
    )
    .action(writeChart);
}

async function writeChart(paths: readonly string[], { output, ...flags }: ChartFlags): Promise<void> {
  const failToWrite = (error: unknown): never => {
    throw new Error(cannotWrite(output, error));
  };
  const isSummary = /\.csv$/i.test(output);
  if (!isSummary && !/\.html?$/i.test(output)) {
    throw invalidArgument(`the output's name must end in .html or .csv, and ${quote(output)} does not`);
  }
  // The logs may take minutes to read, so this is tried first.
  await access(existsSync(output) ? output : dirname(output), constants.W_OK).catch(failToWrite);

  // The help loads every command, and has no use for all this.
  const { chart, isReplaceable, pageOf, summaryOf } = await import('../../chart/chart.js');
  // A slip such as `--output *.csv` must not overwrite a log, or a list of links.
  if (isSummary && !(await isReplaceable(output))) {
    throw invalidArgument(
      `${quote(output)} is there already, and is no summary of dde chart, or has been added to. Name another file`,
    );
  }
  const progress = new Progress();
  const { data, decimal } = await chart(paths, {
    ...flags,
    advice: ADVICE,
    onProgress: (done, total) => progress.show(done, total),
    onNote(message) {
      progress.clear();
      tell(message);
    },
  }).finally(() => progress.clear());
  const { links } = data;
  await writeFile(output, isSummary ? summaryOf(links, decimal) : await pageOf(data)).catch(failToWrite);
  tell(`wrote ${quote(output)}, with ${links.length} ${links.length === 1 ? 'link' : 'links'}`);
}

function moment(text: string): Moment {
  const parsed = parseMoment(text);
  if (parsed) return parsed;
  throw new InvalidArgumentError('It must be a day or a time, such as 2026-12-21 or "2026-12-21 08:30".');
}

function length(text: string): number {
  const days = /^(\d+(?:\.\d+)?) ?d$/i.exec(text)?.[1];
  const duration = days ? Math.round(Number(days) * DAY) : parseDuration(text);
  if (duration && duration <= LONGEST) return duration;
  throw new InvalidArgumentError('It must be a time with its unit, of up to ten years, such as 30m, 8h or 7d.');
}
