/** A queue whose `shift` takes constant time at any length. */
export class Fifo<T> {
  #entries: (T | undefined)[] = [];
  #head = 0;
  #tail = 0;

  get length(): number {
    return this.#tail - this.#head;
  }

  push(entry: T): void {
    this.#entries[this.#tail++] = entry;
  }

  peek(): T | undefined {
    return this.#entries[this.#head];
  }

  shift(): T | undefined {
    if (this.#head === this.#tail) return undefined;
    const entry = this.#entries[this.#head];
    this.#entries[this.#head++] = undefined;
    if (this.#head >= 4096 && this.#head * 2 >= this.#tail) {
      this.#entries = this.#entries.slice(this.#head, this.#tail);
      this.#tail -= this.#head;
      this.#head = 0;
    } else if (this.#head === this.#tail) {
      this.#head = this.#tail = 0;
    }
    return entry;
  }

  /** Empties the queue, and returns what it held. */
  takeAll(): T[] {
    const all = this.#entries.slice(this.#head, this.#tail) as T[];
    this.#entries = [];
    this.#head = this.#tail = 0;
    return all;
  }
}
