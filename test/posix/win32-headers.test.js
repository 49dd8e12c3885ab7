// No 32-bit Node runs here, so the compiler is asked whether our numbers are those of the Windows headers. The
// peers are built too, as the compilers of other machines would.

import { spawnSync } from 'node:child_process';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { onPath } from '../../scripts/lib/commands.js';
import { ROOT } from '../../scripts/lib/paths.js';
import { MINGW, peerArguments, WINDOWS_PEERS } from '../../scripts/lib/peers.js';
import * as constants from '../../src/ddeml/win32/constants.ts';
import { describeIf } from '../support/peers.js';
import { launch, scratch } from '../support/processes.js';

const C_TYPES = { H: 'INT_PTR', U: 'UINT32', I: 'INT32', P: 'void *', str16: 'void *', 'void *': 'void *' };
const cType = (name) =>
  C_TYPES[name] ?? { intptr_t: 'INT_PTR', uint32: 'UINT32', int32: 'INT32', uint16: 'UINT16' }[name];

/** Each `bind(name, result, parameters)` of the source. */
function bindings() {
  const source = ['user32', 'kernel32', 'processes']
    .map((file) => readFileSync(join(ROOT, `src/ddeml/win32/${file}.ts`), 'utf8'))
    .join('');
  return [...source.matchAll(/const (\w+) = bind\(.*?, '?([\w *]+)'?, \[(.*?)\]\)/gs)].map(
    ([, name, result, list]) => ({
      name,
      types: [result, ...list.split(',')]
        .map((type) => type.trim().replaceAll("'", ''))
        .filter(Boolean)
        .map(cType),
    }),
  );
}

function compile(pointerSize, assertions) {
  const input = `#include <windows.h>
    #include <dde.h>
    #include <ddeml.h>
    #include <stddef.h>
    template <unsigned...> struct Sizes {};
    template <class R, class... A> Sizes<sizeof(R), sizeof(A)...> sizes(R (WINAPI *)(A...));
    ${assertions.map((assertion) => `static_assert(${assertion}, "");`).join('\n')}`;
  const flags = [`-m${pointerSize * 8}`, '-fsyntax-only', '-x', 'c++', '-'];
  const { status, stderr } = spawnSync(`${MINGW.slice(0, -3)}g++`, flags, { input, encoding: 'utf8' });
  return { status, stderr };
}

describeIf(onPath(`${MINGW.slice(0, -3)}g++`), 'MinGW', 'against the Windows headers', () => {
  test.each([4, 8])('constants, structures and signatures are right with pointers of %i bytes', (size) => {
    const { CBR_BLOCK, STRUCTURES, ...numbers } = constants;
    const { MSG, CONVINFO, wStatus, hwnd, hwndPartner } = STRUCTURES[size];
    // The headers have RtlMoveMemory only as a macro, with no signature to compare.
    const signatures = bindings().filter(({ name }) => name !== 'RtlMoveMemory');
    expect([CBR_BLOCK, signatures.length > 50]).toEqual([-1, true]);
    const assertions = [
      ...Object.entries(numbers).map(([name, value]) => `(UINT32)(${name}) == (UINT32)(${value})`),
      `sizeof(MSG) == ${MSG} && sizeof(CONVINFO) == ${CONVINFO}`,
      `offsetof(CONVINFO, wStatus) == ${wStatus}`,
      `offsetof(CONVINFO, hwnd) == ${hwnd} && offsetof(CONVINFO, hwndPartner) == ${hwndPartner}`,
      ...signatures.map(
        ({ name, types }) => `__is_same(decltype(sizes(${name})), Sizes<${types.map((type) => `sizeof(${type})`)}>)`,
      ),
    ];
    expect(compile(size, assertions)).toEqual({ status: 0, stderr: '' });
    expect(compile(size, ['__is_same(decltype(sizes(DdeDisconnect)), Sizes<4, 2>)']).status).toBe(1);
  });
});

const MINGW_32 = 'i686-w64-mingw32-gcc';
/** MinGW on Windows has the Universal C Runtime, and from gcc 15 on it reads C23. */
const UCRT = ['-D_UCRT', '-std=gnu2x', '-c'];

describeIf(onPath(MINGW) && onPath(MINGW_32), 'MinGW for 32 and 64 bits', 'the C peers', () => {
  test.each([
    ['UCRT', MINGW, UCRT],
    ['32 bits', MINGW_32, []],
    ['UCRT and 32 bits', MINGW_32, UCRT],
  ])(
    'build for %s with no warning',
    async (_, compiler, flags) => {
      const output = join(scratch(), 'peer.exe');
      for (const name of Object.keys(WINDOWS_PEERS)) {
        const { code, stderr } = await launch(compiler, [...flags, ...peerArguments(name, output)]).done;
        expect({ name, code, stderr }).toEqual({ name, code: 0, stderr: '' });
      }
    },
    300_000,
  );
});
