import { constants, existsSync } from 'node:fs';
import { access, writeFile } from 'node:fs/promises';
import { dirname } from 'node:path';
import type { Command } from 'commander';
import { invalidArgument } from '../../../common/rules/errors.js';
import { quote } from '../../../common/rules/printable.js';
import type { ChartOptions } from '../../chart/chart.js';
import { cannotWrite } from '../../log/append-file.js';
import { decimalOption, repeatable } from '../flags/flags.js';
import { examples } from '../shell.js';
import { tell } from '../terminal/output.js';
import { Progress } from '../terminal/progress.js';

interface ChartFlags extends Pick<ChartOptions, 'from' | 'until' | 'only' | 'decimal'> {
  output: string;
}

export function addChart(program: Command): void {
  program
    .command('chart')
    .description('draw the trends in logs on one web page, which works offline')
    .argument('<logs...>', 'folders or files that "dde log" wrote, or files from "dde watch --output"')
    .requiredOption('--output <page>', 'the page to write, such as plant.html')
    .option('--from <time>', "leave out what came before this day or time, by the log's own clock")
    .option('--until <time>', 'leave out what came after this day or time')
    .option(
      '--only <name>',
      'show only this link. Give its label if it has one, and else its item. Repeat for more',
      repeatable,
    )
    .addOption(decimalOption('the decimal mark, for values such as 1,234 that can be read in two ways'))
    .addHelpText(
      'after',
      examples(
        'dde chart plant --output plant.html',
        "dde chart plant --output oven.html --only 'Oven temperature' --from '2026-12-21 06:00' --until 2026-12-22",
      ),
    )
    .action(writeChart);
}

async function writeChart(paths: readonly string[], { output, ...flags }: ChartFlags): Promise<void> {
  const failToWrite = (error: unknown): never => {
    throw new Error(cannotWrite(output, error));
  };
  // A slip such as `--output *.csv` must not overwrite a log.
  if (!/\.html?$/i.test(output)) {
    throw invalidArgument(`the page's name must end in .html, and ${quote(output)} does not`);
  }
  // The logs may take minutes to read, so this is tried first.
  await access(existsSync(output) ? output : dirname(output), constants.W_OK).catch(failToWrite);

  // The help loads every command, and has no use for a CSV parser.
  const { chart } = await import('../../chart/chart.js');
  const progress = new Progress();
  const { html, links } = await chart(paths, {
    ...flags,
    onProgress: (done, total) => progress.show(done, total),
    onNote(message) {
      progress.clear();
      tell(message);
    },
  }).finally(() => progress.clear());
  await writeFile(output, html).catch(failToWrite);
  tell(`wrote ${quote(output)}, with ${links} ${links === 1 ? 'link' : 'links'}`);
}
