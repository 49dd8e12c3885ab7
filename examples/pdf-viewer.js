// Opens a file in SumatraPDF, at a page.
// node pdf-viewer.js FILE [PAGE] [SERVICE]

import { resolve } from 'node:path';
import { connect, formatCommand, parseNumber } from 'dde-bridge';

const [file = 'report.pdf', page = '1', service = 'SUMATRA'] = process.argv.slice(2);
const viewer = await connect({ service, topic: 'control' });
try {
  await viewer.execute(formatCommand('Open', resolve(file)));
  await viewer.execute(formatCommand('GotoPage', resolve(file), parseNumber(page)));
} finally {
  await viewer.disconnect();
}
