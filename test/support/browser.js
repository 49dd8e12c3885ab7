import { pathToFileURL } from 'node:url';
import { chromium } from 'playwright-core';
import { run } from '../../scripts/lib/commands.js';

const NO_TRAFFIC = [
  '--disable-gpu',
  '--disable-quic',
  '--no-first-run',
  '--disable-background-networking',
  '--disable-component-update',
  '--disable-sync',
];

export function startBrowser() {
  const executablePath = run('sh', ['-c', 'command -v chromium']).trim();
  return chromium.launch({ executablePath, args: NO_TRAFFIC });
}

/** Opens a file in the machine's Chromium, offline. `problems` gets each error, dialog and request of the page. */
export async function openPage(file, options) {
  const browser = await startBrowser();
  const page = await browser.newPage({ viewport: { width: 1200, height: 800 }, offline: true, ...options });
  const { href } = pathToFileURL(file);
  const problems = [];
  page.on('pageerror', (error) => problems.push(error.message));
  page.on('console', (message) => {
    if (message.type() === 'error') problems.push(message.text());
  });
  page.on('dialog', (dialog) => problems.push(dialog.message()));
  page.on('request', (request) => {
    if (request.url() !== href) problems.push(request.url());
  });
  await page.goto(href);
  return { browser, page, problems };
}
