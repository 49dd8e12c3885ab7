// The command is mostly typed on Windows, where cmd.exe takes a single quote as an ordinary character.

const ON_WINDOWS = process.platform === 'win32';

/** Respells the single quotes of an example as this platform's shell needs them. */
export function forShell(text: string): string {
  return ON_WINDOWS ? text.replace(/'([^']*)'/g, (_, inner: string) => `"${inner.replaceAll('"', '""')}"`) : text;
}

export function examples(...lines: string[]): string {
  return `\nExamples:\n${lines.map((line) => `  ${forShell(line)}`).join('\n')}`;
}

/** What to tell a user whose arguments still have their single quotes. cmd.exe also cuts them at a space or a bar. */
export function quotingHint(): string | undefined {
  const stray = process.argv.slice(2).some((argument) => /^'[^']*'?$/.test(argument));
  return stray ? `In cmd.exe '...' is no quote, so the marks were taken as text. Use "..."` : undefined;
}

/** The library's advice, as flags. */
const AS_FLAGS = [
  [/(?:the format )?IpcFormat\.(\w+)/g, '--format $1'],
  [/encoding: 'auto'/g, '--encoding auto'],
  [/wire: '(\w+)'/g, '--wire $1'],
  [/(with|another|use|Set) "(encoding|wire|bridge|poll)"/g, '$1 --$2'],
  [/Use the bytes/g, 'Use --raw'],
] as const;

export function withFlags(message: string): string {
  return AS_FLAGS.reduce((text, [option, flag]) => text.replace(option, flag), message);
}
