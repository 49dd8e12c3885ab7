import { LIBRARY_WORDING, type Wording } from '../../common/rules/advice.js';

/** The library's advice, in terms of the command's flags. */
export const COMMAND_WORDING: Wording = {
  checkNames: LIBRARY_WORDING.checkNames,
  excelItems: LIBRARY_WORDING.excelItems,
  poll: 'Some servers have no links, and have to be polled, as watch does with --poll',
  pokeFormula: 'To send a formula, use poke without --table',
  raiseLimit: 'Whatever reads the output must keep up',
  readFaster: 'Whatever reads the output must keep up',

  sendWideText: 'Use --format UTF16TEXT, or another encoding',
  wideTextIsFormat: 'For wide text use --format UTF16TEXT',
  readBytes: 'Use --raw',
  readBytesOrWideText: 'Use --raw, or --format UTF16TEXT',
  askForText: 'If the server sends text, ask for --format TEXT, or as with pywin32 for --format UTF16TEXT',
  nameCodePage: "Name the sender's code page with --encoding",
  readUtf8: 'If it is UTF-8, as from wxWidgets or Tcl, use --encoding auto. If not, name the code page',

  useFramedWire: 'Use --wire framed',
  tryOtherWire: 'It may not be a wxWidgets server, or may need another --wire',
  useBridge: 'For another machine, use --bridge',
  useSockets: 'Use --sockets, reach a Windows machine through "dde bridge", or run Windows Node under Wine',
};
