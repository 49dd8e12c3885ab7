import type { Command } from 'commander';
import type { ChartFlags } from '../chart/chart.js';
import { decimalOption, repeatable } from '../support/flags.js';
import { examples } from '../support/shell.js';

export function addChart(program: Command): void {
  program
    .command('chart')
    .description('make one web page, which works offline, of the trends in logs')
    .argument('<logs...>', 'folders of dde log, or files of dde log or dde watch --output')
    .requiredOption('--output <page>', 'the page to write, such as plant.html')
    .option('--from <time>', 'leave out what came before this day or time, as the log spells it')
    .option('--until <time>', 'leave out what came after this day or time')
    .option('--only <name>', 'show this link alone. Give it again for more', repeatable)
    .addOption(decimalOption('how to read a value such as 1,234, where the log does not show it'))
    .addHelpText(
      'after',
      examples(
        'dde chart plant --output plant.html',
        "dde chart plant --output oven.html --only 'Oven temperature' --from '2026-12-21 06:00' --until 2026-12-22",
      ),
    )
    .action(async (paths: string[], flags: ChartFlags) => (await import('../chart/chart.js')).chart(paths, flags));
}
