// The command is mostly typed on Windows, where cmd.exe takes a single quote as an ordinary character.

const ON_WINDOWS = process.platform === 'win32';

/** Respells the single quotes of an example as this platform's shell needs them. */
export function forShell(text: string): string {
  return ON_WINDOWS ? text.replace(/'([^']*)'/g, (_, inner: string) => `"${inner.replaceAll('"', '""')}"`) : text;
}

export function examples(...lines: string[]): string {
  const typed = lines.map(forShell);
  return `\nExamples:\n${typed.map((line) => `  ${line}`).join('\n')}${ON_WINDOWS ? forPowerShell(typed) : ''}`;
}

/**
 * PowerShell takes the quotes off an argument before dde.cmd gets it, but passes on all that follows --% as it is. It
 * may also hold back a pipe until its producer has ended.
 */
function forPowerShell(lines: readonly string[]): string {
  const quoted = lines.find((line) => line.includes('"'));
  const piped = lines.find((line) => line.includes(' | '));
  const notes = [
    quoted && `In PowerShell, type dde.cmd --% in place of dde:\n  ${quoted.replace('dde', 'dde.cmd --%')}`,
    piped && `In PowerShell, leave the pipe to cmd.exe:\n  cmd /c "${piped}"`,
  ];
  return notes.map((note) => (note ? `\n\n${note}` : '')).join('');
}

/** What to tell a user whose arguments still have their single quotes. cmd.exe also cuts them at a space or a bar. */
export function quotingHint(): string | undefined {
  const stray = process.argv.slice(2).some((argument) => /^'[^']*'?$/.test(argument));
  return stray ? `In cmd.exe '...' does not quote, so the ' marks were taken as text. Use "..."` : undefined;
}

/** What to add to an error if a path may have lost its end, as Windows reads the `\"` of `"C:\logs\"` as a quote. */
export function backslashHint(): string | undefined {
  const hasCutPath = ON_WINDOWS && process.argv.slice(2).some((argument) => /^[^"|(]*\\[^"]*"( |$)/.test(argument));
  return hasCutPath
    ? 'Windows reads \\" as a quote that belongs to the text, so leave out the last backslash'
    : undefined;
}
