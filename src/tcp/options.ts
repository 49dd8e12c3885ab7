import { invalidArgument } from '../common/rules/errors.js';
import { BASE_OPTIONS, type BaseOptions } from '../common/rules/options.js';
import { describe } from '../common/rules/printable.js';
import type { OptionNames } from '../common/rules/unknown-options.js';

export const WIRE_OPTIONS = ['auto', 'classic', 'framed'] as const;

/** Which of wxWidgets' two layouts a client speaks. */
export type WireOption = (typeof WIRE_OPTIONS)[number];

/** Options of a client on sockets. */
export interface TcpOptions extends BaseOptions {
  /**
   * `auto`, the default, speaks wxWidgets' classic layout, and moves to the extension if the server is dde-bridge.
   * `classic` sends nothing that wx would not. `framed` is the newer layout. A server needs no option.
   */
  wire?: WireOption | undefined;
}

export const TCP_OPTIONS: OptionNames<TcpOptions> = { ...BASE_OPTIONS, wire: true };

export function checkWire(wire: unknown = 'auto'): WireOption {
  const known = WIRE_OPTIONS.find((option) => option === wire);
  if (known) return known;
  throw invalidArgument(`wire must be one of ${WIRE_OPTIONS.join(', ')}, not ${describe(wire)}`);
}
