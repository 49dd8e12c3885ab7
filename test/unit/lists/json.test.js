// The lines that `dde serve` publishes. poked-table.test.js has the rows of a table in JSON.

import { expect, test } from 'vitest';
import { readRecord } from '../../../src/tools/lists/json.ts';
import { failure } from '../../support/helpers.js';

const lineWith = (fields) => `{"topic":"T","item":"i",${fields}}`;

test.each([
  ['"value":1.5,"text":"x"', 1.5],
  ['"value":null,"text":"x"', null],
  ['"table":[[1]],"text":"x"', [[1]]],
  ['"text":"x","base64":"AQI=","format":"TEXT"', 'x'],
  ['"base64":"AQI="', Buffer.of(1, 2)],
  ['"base64":"AQI=","format":49', Buffer.of(1, 2), '49'],
  ['"value":1,"id":12345678901234567891', 1],
])('a line with %s gives its value', (fields, value, format) => {
  expect(readRecord(lineWith(fields))).toEqual({ topic: 'T', item: 'i', value, format });
});

test.each([
  ['{topic', /^it is not JSON \(.+\). Each line must be {"topic":"…","item":"…","value":…}$/],
  ['5', /^it has no "topic". Each line must be/],
  ['null', /^it has no "topic"/],
  ['{"topic":"T"}', /^it has no "item"/],
  [lineWith('"base64":5'), /^it has no "value"/],
  [lineWith('"value":1541815603606036480'), /^the number 1541815603606036480 would lose digits/],
])('%s is refused', async (line, cause) => {
  const error = await failure(() => readRecord(line));
  expect(error).toMatchObject({ code: 'INVALID_ARGUMENT', message: expect.stringMatching(cause) });
});
