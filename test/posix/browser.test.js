// The page of dde chart, in Chromium.

import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, onTestFinished, test } from 'vitest';
import { onPath } from '../../scripts/lib/commands.js';
import { openPage } from '../support/browser.js';
import { range } from '../support/helpers.js';
import { chart } from '../support/logs.js';
import { describeIf } from '../support/peers.js';
import { scratch } from '../support/processes.js';

const ODD = '</script><img src=x onerror=alert(1)><!--';
const wall = (seconds) => new Date(Date.UTC(2026, 11, 21, 6, 0, seconds)).toISOString().slice(0, 23).replace('T', ' ');

/** 1000 s. Oven has one spike at 250 s and a gap from 500 s to 600 s, with one lone value in it. */
function writeLog() {
  const rows = [
    [0, '', '', 'UTC+01:00'],
    [0, '', '', 'started'],
  ];
  for (const time of range(1000)) {
    if (time < 500 || time >= 600 || time === 550) rows.push([time, 'Oven', time === 250 ? 100 : 10, '']);
    if (time === 500 || time === 550) rows.push([time, 'Oven', '', 'down']);
    rows.push([time, 'Level', time, '']);
    if (time === 999) rows.push([time, 'Huge', 1, ''], [time, 'Huge', -Number.MAX_VALUE, '']);
    if (time % 400 === 0) rows.push([time, ODD, `${ODD} ${time}`, '']);
  }
  rows.push(...range(200).map((at) => [999, `more${at}`, at, '']), [1000, '', '', 'stopped']);
  const file = join(scratch(), '2026-12-21.csv');
  const text = rows.map(([time, ...cells]) => `${[wall(time), ...cells].join()}\r\n`).join('');
  writeFileSync(file, `time,name,value,status\r\n${text}`);
  return file;
}

describeIf(onPath('chromium'), 'chromium', 'the page of dde chart', () => {
  test('draws spikes and gaps, shares its cursor and zoom, and keeps text as text, offline', async () => {
    const { output } = await chart([writeLog()]);
    const { browser, page, problems } = await openPage(output, { timezoneId: 'Asia/Tokyo' });
    onTestFinished(() => browser.close());
    const section = (at) => page.locator('section').nth(at);
    expect(await page.locator('nav tr').nth(1).innerText()).toBe('Oven\t10\t100\t10.1\t10\t90%\t\t');
    await page.getByRole('link', { name: 'Oven' }).click();
    const box = await section(0).locator('.u-over').boundingBox();
    const xOf = (time) => box.x + (box.width * time) / 1000;

    /** The colours of the first trend's pixels around a time, between two shares of its height. */
    const coloursAt = (time, top, bottom) =>
      section(0)
        .locator('canvas')
        .evaluate(
          (canvas, [x, y, height]) => {
            const corner = canvas.getBoundingClientRect();
            const { data } = canvas.getContext('2d').getImageData(x - corner.x - 2, y - corner.y, 5, height);
            const pixels = Array.from({ length: data.length / 4 }, (_, at) => data.slice(4 * at, 4 * at + 4));
            const nameOf = ([red, , blue, alpha]) => {
              if (alpha < 100) return 'none';
              return blue - red > 60 ? 'line' : 'grey';
            };
            return [...new Set(pixels.map(nameOf))].sort().join(' ');
          },
          [xOf(time), box.y + top * box.height, (bottom - top) * box.height],
        );
    await expect.poll(() => coloursAt(250, 0.1, 0.5)).toContain('line');
    expect([await coloursAt(300, 0.1, 0.5), await coloursAt(520, 0.02, 0.98)]).toEqual(['none', 'grey']);
    expect(await coloursAt(550, 0.02, 0.98)).toBe('grey line');

    expect(await section(0).locator('dl').innerText()).toMatch(
      /minimum\s10\smaximum\s100\smean\s10.1\slast\s10\slogged\s90%/,
    );
    expect(await section(0).locator('tr').first().innerText()).toMatch(/06:08:20.000\sto .* 06:09:10.000\s50 s/);
    expect(await page.locator('h1').innerText()).toBe('2026-12-21 06:00:00 to 2026-12-21 06:16:40 (UTC+01:00)');
    expect(await section(2).locator('h2').innerText()).toBe(ODD);
    expect(await section(2).locator('td.text').nth(1).textContent()).toBe(`${ODD} 400`);

    const y = box.y + 20;
    await page.mouse.move(xOf(520.5), y);
    await expect.poll(() => section(1).locator('output').innerText()).toMatch(/^5(19|2[01]) at 2026-12-21 06:08:[34]/);
    expect(await section(0).locator('output').innerText()).toMatch(/^no value at/);
    await page.mouse.down();
    await page.mouse.move(xOf(700), y, { steps: 3 });
    await page.mouse.up();
    await page.mouse.move(xOf(500), y);
    await expect.poll(() => section(1).locator('output').innerText()).toMatch(/^6(09|1[01]) at/);
    await page.getByText('Show all').click();
    expect(await page.locator('h1').innerText()).not.toContain('zoomed');

    await page.getByLabel('Find a link').fill('MORE199');
    await expect.poll(() => page.locator('section:visible canvas').count()).toBe(1);
    expect([await page.locator('img').count(), problems]).toEqual([0, []]);
  }, 120_000);

  test('prints every plot, with the whole of a long label', async () => {
    const rows = range(20).flatMap((at) => [`${wall(0)},Meter ${at},1234567890123,`, `${wall(0)},Pump ${at},On,`]);
    const file = join(scratch(), 'meters.csv');
    writeFileSync(file, ['time,name,value,status', ...rows, `${wall(9)},Meter 0,1234567890124,`, ''].join('\r\n'));
    const { browser, page, problems } = await openPage((await chart([file])).output);
    onTestFinished(() => browser.close());
    await page.locator('body').evaluate((body) => {
      const colouredIn = (canvas, width) => {
        const { data } = canvas.getContext('2d').getImageData(0, 0, width, canvas.height);
        return data.some((alpha, at) => at % 4 === 3 && alpha > 0);
      };
      // This runs after the page's own listener.
      body.ownerDocument.defaultView.addEventListener('beforeprint', () => {
        const canvases = [...body.querySelectorAll('canvas')];
        body.dataset.drawn = canvases.filter((canvas) => colouredIn(canvas, canvas.width)).length;
        body.dataset.cutAtTheLeft = canvases.filter((canvas) => colouredIn(canvas, 1)).length;
      });
    });
    await page.pdf();
    const { drawn, cutAtTheLeft } = await page.locator('body').evaluate((body) => ({ ...body.dataset }));
    expect([drawn, cutAtTheLeft, problems]).toEqual(['40', '0', []]);
  }, 120_000);
});
