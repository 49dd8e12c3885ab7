// Lengths of time as people type them, in a flag or in a node's form.

/** In milliseconds, with the largest first. */
const UNITS: Readonly<Record<string, number>> = { h: 3_600_000, m: 60_000, s: 1000, ms: 1 };

/** Reads `500ms`, `10s`, `1.5m` or `1h`. */
export function parseDuration(text: string): number | undefined {
  const parts = /^(\d+(?:\.\d+)?) ?(ms|s|m|h)$/i.exec(text.trim().replace(/min$/i, 'm'));
  return parts ? Math.round(Number(parts[1]) * UNITS[parts[2]!.toLowerCase()]!) : undefined;
}

/** The same, but a number with no unit is in milliseconds. */
export function parseTime(text: string): number | undefined {
  return /^\d+$/.test(text) ? Number(text) : parseDuration(text);
}

export function durationText(duration: number): string {
  const [unit, size] = Object.entries(UNITS).find(([, each]) => duration % each === 0)!;
  return `${duration / size}${unit}`;
}
