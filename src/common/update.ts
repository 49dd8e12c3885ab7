import { EMPTY } from './bytes.js';
import { isTextFormat, type Format } from './format.js';
import { decodeText } from './text.js';

/** One new value of a linked item. */
export interface Update {
  /** The item, spelt as the subscriber spelt it. */
  readonly item: string;
  readonly format: Format;
  /** The bytes as sent. Empty on a warm link. */
  readonly data: Buffer;
  /**
   * The text, or `undefined` on a warm link and for a format that is not text. If the bytes are not text in the
   * connection's encoding, reading this throws `ENCODING`.
   */
  readonly text: string | undefined;
}

/** The update of a warm link. */
export function noticeOf(item: string, format: Format): Update {
  return { item, format, data: EMPTY, text: undefined };
}

export function makeUpdate(item: string, format: Format, data: Buffer, encoding: string): Update {
  try {
    return { item, format, data, text: isTextFormat(format) ? decodeText(data, format, encoding) : undefined };
  } catch (error) {
    // Whoever wants only the bytes still gets them.
    return {
      item,
      format,
      data,
      get text(): string {
        throw error;
      },
    };
  }
}
