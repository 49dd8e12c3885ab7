import { createHash } from 'node:crypto';
import { readFile } from 'node:fs/promises';
import { createRequire } from 'node:module';
import { dirname, join } from 'node:path';
import { pageJson, type PageData } from './page/data.js';

const STYLE = `
  body { margin: 0; font: 14px/1.4 system-ui, sans-serif; color: #1d2733; background: #f4f6f8;
    font-variant-numeric: tabular-nums; }
  header { position: sticky; top: 0; z-index: 200; display: flex; flex-wrap: wrap; gap: 6px 16px; align-items: center;
    padding: 10px 20px; background: #fff; border-bottom: 1px solid #d5dbe1; }
  h1 { margin: 0 auto 0 0; font-size: 17px; }
  header span, .note, dt, th, summary, .address { color: #5b6875; }
  input, button { font: inherit; padding: 3px 10px; }
  main { padding: 4px 20px 20px; }
  section, nav { margin-top: 10px; padding: 8px 14px; background: #fff; border: 1px solid #d5dbe1; border-radius: 6px; }
  section { scroll-margin-top: 70px; }
  nav { overflow-x: auto; }
  nav table { width: 100%; }
  nav :is(th, td) { padding: 2px 0 2px 16px; border-top: 1px solid #e6eaee; text-align: right; }
  nav th { border: 0; white-space: nowrap; font-weight: normal; }
  nav :is(th, td):first-child { padding-left: 0; text-align: left; }
  a, output { color: #0b62a4; }
  .heading { display: flex; flex-wrap: wrap; gap: 0 18px; align-items: baseline; }
  h2 { margin: 0; font-size: 15px; }
  output { display: block; height: 1.4em; overflow: hidden; }
  .address { margin-right: auto; }
  dl { display: flex; flex-wrap: wrap; gap: 0 5px; margin: 0; }
  dl > div { display: flex; gap: 5px; }
  dd { margin: 0 12px 0 0; font-weight: 600; }
  table { border-collapse: collapse; }
  td { padding: 0 16px 0 0; vertical-align: top; white-space: nowrap; }
  .text, h2, dl, .note { white-space: pre-wrap; overflow-wrap: anywhere; }
  summary { cursor: pointer; }
  .list { max-height: 120px; overflow: auto; }
  .note { margin: 6px 0 0; }
  main > .note { padding: 4px 14px; color: inherit; background: #fff3cd; border-radius: 6px; }
  .u-select { background: #0b62a422; }
  @media print {
    body { font-size: 11px; background: none; }
    header { position: static; padding: 0 0 6px; }
    header > :not(h1), output { display: none; }
    main { padding: 0; }
    .picture, tr { break-inside: avoid; }
    section { padding: 4px 0 0; border-width: 1px 0 0; border-radius: 0; }
    nav { padding: 0; border: 0; }
    .list, nav { max-height: none; overflow: visible; }
    .plot, .uplot, .u-wrap, canvas { width: 100% !important; height: auto !important; }
    .u-under, .u-over, .u-axis { display: none; }
  }`;

/** The page is one file that needs no other. Its security policy allows only its own scripts, and no network. */
export async function pageOf(data: PageData): Promise<string> {
  const library = dirname(createRequire(import.meta.url).resolve('uplot/package.json'));
  const read = (name: string): Promise<string> => readFile(join(library, name), 'utf8');
  const license = await read('LICENSE');
  const uPlot = await read('dist/uPlot.iife.min.js');
  const ownScript = await readFile(new URL('./chart-page.js', import.meta.url), 'utf8');
  // A browser hashes a script after it has made every line end a line feed.
  const scripts = [`/*\n${license}*/\n${uPlot}`, ownScript].map((script) => script.replace(/\r\n?/g, '\n'));
  const hashes = scripts.map((script) => `'sha256-${createHash('sha256').update(script).digest('base64')}'`);
  return `<!doctype html>
<html lang="en">
<meta charset="utf-8">
<meta http-equiv="Content-Security-Policy" content="default-src 'none'; style-src 'unsafe-inline'; script-src ${hashes.join(' ')}">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>dde chart</title>
<style>${await read('dist/uPlot.min.css')}${STYLE}</style>
<header>
  <h1></h1>
  <span>Drag across a trend to zoom in</span>
  <button type="button">Show all</button>
  <input type="search" placeholder="Find a link" aria-label="Find a link">
</header>
<main><noscript>This page needs JavaScript.</noscript></main>
<script type="application/json" id="data">${pageJson(data)}</script>
${scripts.map((script) => `<script>${script}</script>`).join('\n')}
</html>
`;
}
