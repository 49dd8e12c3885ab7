import { LIBRARY_WORDING, type Wording } from '../../common/rules/advice.js';
import { asError, inWording, reasonOf } from '../../common/rules/errors.js';

/** The library's advice, in terms of the nodes' settings. The nodes have none for a format, a layout or a queue. */
const FLOW_WORDING: Wording = {
  checkNames: LIBRARY_WORDING.checkNames,
  excelItems: LIBRARY_WORDING.excelItems,
  poll: "Some servers have no links, and have to be polled, as the node's Poll does",
  pokeFormula: 'To send a formula, poke it alone, with Send as "text, as it is"',
  raiseLimit: '',
  readFaster: '',

  sendWideText: "If the program uses another code page, set the endpoint's Encoding",
  wideTextIsFormat: '',
  readBytes: '',
  readBytesOrWideText: '',
  askForText: '',
  nameCodePage: "Name the sender's code page with the endpoint's Encoding",
  readUtf8: "If it is UTF-8, set the endpoint's Encoding to auto. If not, name the code page",

  useFramedWire: '',
  tryOtherWire: 'It may not be a wxWidgets server',
  useBridge: 'For another machine, use an endpoint that goes through a bridge',
  useSockets: 'Set the endpoint to sockets, or to a bridge that runs on a Windows machine',
};

/** An error as Catch nodes get it. */
export function forFlow(thrown: unknown): Error {
  return inWording(asError(thrown), FLOW_WORDING);
}

/** An error without the link's name, for the text under a node. */
export function reasonForFlow(thrown: unknown): string {
  return reasonOf(thrown, FLOW_WORDING);
}
