import { asError } from '../../common/rules/errors.js';

/** The library's advice, and how the user of a flow can follow it. */
const AS_SETTINGS = [
  [
    /Use IpcFormat\.UTF16TEXT, or another encoding/,
    "If the program uses another code page, set the endpoint's Encoding",
  ],
  [/(with|Set) "encoding"/, "$1 the endpoint's Encoding"],
  [/To send a formula, use poke/, 'To send a formula, poke it alone, with Send as "text, as it is"'],
  [/as watch does with "poll"/, "as the node's Poll does"],
] as const;

export function adviseFlow(message: string): string {
  return AS_SETTINGS.reduce((text, [advice, setting]) => text.replace(advice, setting), message);
}

/** An error as Catch nodes get it. */
export function forFlow(thrown: unknown): Error {
  const error = asError(thrown);
  error.message = adviseFlow(error.message);
  return error;
}
