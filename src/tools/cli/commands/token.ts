import { randomBytes } from 'node:crypto';
import type { Command } from 'commander';
import { print } from '../terminal/output.js';
import { examples } from '../shell.js';

export function addToken(program: Command): void {
  program
    .command('token')
    .description('print a new random token, which is the password of a bridge')
    .addHelpText('after', examples('dde token > token.txt'))
    .action(async () => {
      const token = randomBytes(32).toString('hex');
      await print(`${token}\n`);
    });
}
