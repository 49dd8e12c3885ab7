const QUOTE = 0x22;
const CR = 0x0d;
const LF = 0x0a;

/**
 * Finds where the rows of a CSV log end. Only a count of all its quotes can tell a row's end from a line break in a
 * cell.
 */
export class RowScanner {
  rows = 0;
  inQuotes = false;
  /** Where the last whole row starts, and where it ends. */
  lastRowStart = 0;
  rowsEnd = 0;
  #offset = 0;

  /**
   * Takes the next chunk of the file. Returns where the chunk has stray quotes: lines that hold only a quote, which
   * older versions of the logger could leave.
   */
  scan(chunk: Buffer): number[] {
    const strays: number[] = [];
    let quote = chunk.indexOf(QUOTE);
    for (let end = chunk.indexOf(LF); end >= 0; end = chunk.indexOf(LF, end + 1)) {
      const isStray =
        quote >= 0 && this.#offset + quote === this.rowsEnd && chunk[quote + 1] === CR && end === quote + 2;
      if (isStray) strays.push(quote);
      for (; quote >= 0 && quote < end; quote = chunk.indexOf(QUOTE, quote + 1)) {
        if (!isStray) this.inQuotes = !this.inQuotes;
      }
      if (!this.inQuotes) this.#endRow(this.#offset + end + 1);
    }
    for (; quote >= 0; quote = chunk.indexOf(QUOTE, quote + 1)) this.inQuotes = !this.inQuotes;
    this.#offset += chunk.length;
    return strays;
  }

  #endRow(end: number): void {
    this.rows++;
    this.lastRowStart = this.rowsEnd;
    this.rowsEnd = end;
  }
}
