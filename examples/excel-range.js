// Reads names and prices from A1:B3, and writes each price with tax into C1:C3.
// node excel-range.js [SERVICE] [TOPIC]

import { connect, pokeTable, requestTable } from 'dde-bridge';

const [service = 'Excel', topic = '[Book1]Sheet1'] = process.argv.slice(2);
const sheet = await connect({ service, topic });
try {
  const rows = await requestTable(sheet, 'R1C1:R3C2');
  console.log(JSON.stringify(rows));
  const withTax = rows.map(([, price]) => [typeof price === 'number' ? price * 1.25 : null]);
  await pokeTable(sheet, 'R1C3:R3C3', withTax);
} finally {
  await sheet.disconnect();
}
