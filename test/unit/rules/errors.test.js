import { describe, expect, test, vi } from 'vitest';
import { LIBRARY_WORDING } from '../../../src/common/rules/advice.ts';
import {
  accountOf,
  advised,
  BARE_REFUSAL,
  expanded,
  failedTo,
  IpcError,
  messageOf,
  reasonOf,
  warnThat,
} from '../../../src/common/rules/errors.ts';
import { errorOf, failureOf } from '../../../src/ddeml/protocol.ts';
import { errorFrom, errorMessage } from '../../../src/tcp/extension.ts';
import { Code } from '../../../src/tcp/messages.ts';
import { COMMAND_WORDING } from '../../../src/tools/cli/advice.ts';
import { forFlow } from '../../../src/tools/node-red/advice.ts';

const ADVICE = Object.keys(LIBRARY_WORDING);
const WHERE = { service: 'Plant', topic: 'Line', item: 'Level' };
/** How the library spells an option, a format or a function. */
const LIBRARY_TERMS = /IpcFormat|useDdeForIpc|"(encoding|wire|bridge|poll|limit|latest.*)"|: '\w+'/;

const overSocket = (error) => errorFrom(errorMessage(Code.FAIL, error), 'REFUSED', BARE_REFUSAL);

describe.each(ADVICE)('the advice %s', (advice) => {
  const error = advised('ENCODING', 'it went wrong', advice);

  test("is in the library's terms only for its own users", () => {
    expect(error.message).toBe(`it went wrong. ${LIBRARY_WORDING[advice]}`);
    expect(messageOf(error, COMMAND_WORDING)).not.toMatch(LIBRARY_TERMS);
    expect(forFlow(error).message).not.toMatch(LIBRARY_TERMS);
    expect(forFlow(error).message).not.toMatch(/--|\. $/);
  });

  test("comes from a peer on a socket as the same advice, in a note that is the library's message", () => {
    expect(errorMessage(Code.FAIL, error).note).toBe(error.message);
    expect(accountOf(overSocket(error))).toEqual(accountOf(error));
  });

  test("does not change a user's name that reads like it", () => {
    const names = `${LIBRARY_WORDING[advice]} ${COMMAND_WORDING[advice]}`;
    const restated = failedTo(`request ${names}`, new IpcError('REFUSED', names), WHERE);
    const expected = `Cannot request ${names}: ${names}`;
    expect(messageOf(restated, COMMAND_WORDING)).toBe(expected);
    expect(forFlow(restated).message).toBe(expected);
  });
});

test('advice lasts through a DDE thread, an added detail and two restatements, and hints do not', () => {
  const made = advised('ENCODING', 'no text', 'readBytes', { nativeCode: 7 });
  const crossed = errorOf(structuredClone(failureOf(made)));
  const detailed = expanded(crossed, (fault) => `in a cell, ${fault}`);
  const first = failedTo('request', detailed, WHERE, ['checkNames']);
  expect(first.message).toBe('Cannot request: in a cell, no text. Use the bytes. Check the name and the format');
  expect(reasonOf(first, COMMAND_WORDING)).toBe('in a cell, no text. Use --raw');

  const second = failedTo('follow', first, WHERE);
  expect(messageOf(second, COMMAND_WORDING)).toBe('Cannot follow: in a cell, no text. Use --raw');
  expect({ ...second }).toEqual({ code: 'ENCODING', nativeCode: 7, ...WHERE });
});

test("a flow gets a copy with the error's details, and the error stays as it was", () => {
  const cause = new Error('why');
  const error = failedTo('poke', advised('ENCODING', 'no room', 'sendWideText', { position: 3, cause }), WHERE);
  const { message } = error;
  const copy = forFlow(error);
  expect(copy).toBeInstanceOf(IpcError);
  expect(copy).toMatchObject({ code: 'ENCODING', position: 3, cause, ...WHERE });
  expect(copy.message).toContain("the endpoint's Encoding");
  expect(error.message).toBe(message);
});

test('a warning carries its advice too', () => {
  const emit = vi.spyOn(process, 'emitWarning').mockImplementation(() => {});
  warnThat('the host is ignored', 'useBridge');
  const [warning] = emit.mock.calls[0];
  expect(warning).toMatchObject({ name: 'Warning', message: 'the host is ignored. For another machine, use "bridge"' });
  expect(accountOf(warning)).toEqual({ fault: 'the host is ignored', advice: ['useBridge'] });
});

test("a peer's own reason stays as it was sent, and a refusal without one gets the usual advice", () => {
  const own = 'Use the bytes. It is locked';
  expect(accountOf(overSocket(new IpcError('REFUSED', own)))).toEqual({ fault: own });
  expect(accountOf(overSocket(undefined))).toEqual(BARE_REFUSAL);
});
