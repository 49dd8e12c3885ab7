import { IpcError, isPlainNo } from '../../common/rules/errors.js';
import type { Answer, Reading } from './value.js';

/**
 * Chooses between XlTable and text for one link. A server refuses XlTable if it lacks that format, but also if the item
 * has no value yet, or has one that XlTable cannot carry. So a poll that gets text asks for XlTable once more.
 */
export class FormatChoice {
  /** `text for now` lasts as long as the values are such that XlTable may be unable to carry them. */
  next: 'xltable' | 'text' | 'text for now' | 'text for good' = 'xltable';
  /** The text that a poll has got, while XlTable is asked for once more. */
  heldText: Reading | undefined;
  /** For how many polls in a row the server has refused XlTable. Undefined until it has given that format. */
  #refusedPolls: number | undefined;

  /** Returns the answer to act on, or `ask again` if the call is to be repeated in the other format. */
  take(answer: Answer): Answer | 'ask again' {
    if (this.next === 'xltable') return this.#takeXlTable(answer);
    // A start that is granted has no value to judge by.
    if (answer === undefined) this.next = 'text for good';
    if (answer === undefined || this.next === 'text for good') return answer;
    if (answer instanceof IpcError) {
      this.next = 'xltable';
      return answer;
    }
    if (this.next === 'text for now' && !fitsXlTable(answer)) return answer;
    this.next = 'xltable';
    this.heldText = answer;
    return 'ask again';
  }

  #takeXlTable(answer: Answer): Answer | 'ask again' {
    const text = this.heldText;
    this.heldText = undefined;
    if (!(answer instanceof IpcError)) this.#refusedPolls = 0;
    if (!isPlainNo(answer)) return answer;
    if (!text) this.next = 'text';
    else if (!fitsXlTable(text)) this.next = 'text for now';
    else if (this.#refusedPolls === undefined) this.next = 'text for good';
    else {
      // Text would change the types of the cells, so the first such poll counts as one that has brought no news.
      this.#refusedPolls++;
      if (this.#refusedPolls === 1) return undefined;
    }
    return text ?? 'ask again';
  }
}

/** Whether XlTable could surely carry this text: at most 65 535 rows and columns, of at most 255 ASCII characters. */
function fitsXlTable({ text = '' }: Reading): boolean {
  return text.length <= 0xffff && text.split(/[\t\r\n]/).every((cell) => /^[ -~]{0,255}$/.test(cell));
}
