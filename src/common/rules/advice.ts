// Advice that an error carries by its name, apart from what happened. Most of it names a setting, which the library,
// the command and Node-RED each call something else. So each of the three has its own `Wording`.

/** The advice in the library's terms. */
export const LIBRARY_WORDING = {
  checkNames: 'Check the name and the format',
  excelItems:
    "Excel takes a cell as R1C1, not A1, in its own language's letters: Z1S1 in German, L1C1 in French, F1C1 in Spanish",
  poll: 'Some servers have no links, and have to be polled, as watch does with "poll"',
  pokeFormula: 'To send a formula, use poke',
  raiseLimit: 'Read faster, raise "limit", or use "latest: true"',
  readFaster: 'Read faster, or use "latest: true"',

  sendWideText: 'Use IpcFormat.UTF16TEXT, or another encoding',
  wideTextIsFormat: 'For wide text use the format IpcFormat.UTF16TEXT',
  readBytes: 'Use the bytes',
  readBytesOrWideText: 'Use the bytes, or the format IpcFormat.UTF16TEXT',
  askForText: 'If the server sends text, ask for IpcFormat.TEXT, or as with pywin32 for IpcFormat.UTF16TEXT',
  nameCodePage: `Name the sender's code page with "encoding"`,
  readUtf8: "If it is UTF-8, as from wxWidgets or Tcl, use encoding: 'auto'. If not, name the code page",

  useFramedWire: "Use wire: 'framed'",
  tryOtherWire: 'It may not be a wxWidgets server, or may need another "wire"',
  useBridge: 'For another machine, use "bridge"',
  useSockets:
    'Use sockets (useDdeForIpc: false, or USE_DDE_FOR_IPC=0), reach a Windows machine through "dde bridge", or run ' +
    'Windows Node under Wine',
};

export type Advice = keyof typeof LIBRARY_WORDING;

/** A sentence for each piece of advice. One that is empty is left out, as those users could not follow it. */
export type Wording = Readonly<Record<Advice, string>>;
