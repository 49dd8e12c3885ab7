import { tell } from './output.js';

/** How long between two reports, in milliseconds: on a terminal, and in a file or a pipe. */
const ON_TERMINAL = 200;
const ELSEWHERE = 5000;

/** Says how much has been read, if that takes a while. */
export class Progress {
  #toldAt = performance.now();
  #isDrawn = false;

  show(done: number, total: number): void {
    const { isTTY } = process.stderr;
    if (performance.now() - this.#toldAt < (isTTY ? ON_TERMINAL : ELSEWHERE)) return;
    this.#toldAt = performance.now();
    const line = `read ${Math.floor((100 * done) / total)}% of ${Math.ceil(total / 1e6)} MB`;
    if (isTTY) process.stderr.write(`\rdde: ${line}`);
    else tell(line);
    this.#isDrawn = isTTY;
  }

  /** Makes room for a message. */
  clear(): void {
    if (this.#isDrawn) process.stderr.write('\r\x1b[K');
    this.#isDrawn = false;
  }
}
