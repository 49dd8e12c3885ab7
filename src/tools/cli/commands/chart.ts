import type { Command } from 'commander';
import type { ChartFlags } from '../../chart/chart.js';
import { decimalOption, repeatable } from '../flags/flags.js';
import { examples } from '../shell.js';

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
    .action(async (paths: string[], flags: ChartFlags) => {
      const { chart } = await import('../../chart/chart.js');
      await chart(paths, flags);
    });
}
