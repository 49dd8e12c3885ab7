// The kinds of client. Each resolves, once its link is running, to what the link has seen and to a way to `end` it.

import { connect, IpcFormat } from 'dde-bridge';
import { startPeer } from '../../support/peers.js';
import { script } from '../../support/processes.js';

const formatOf = (isWide) => (isWide ? IpcFormat.UTF16TEXT : IpcFormat.TEXT);

/** Ours, in the test's own process. It cannot be killed, and disconnects instead. */
async function here(target, item, isWide, warnings) {
  const connection = await connect(target);
  const updates = await connection.subscribe(item, { format: formatOf(isWide) });
  const link = { values: [], warnings };
  async function read() {
    for await (const { text } of updates) link.values.push(Number(text));
  }
  const reading = read().catch((error) => {
    link.failure = error.message;
  });
  link.end = async (ending) => {
    if (ending === 'unlink') await updates.close();
    await connection.disconnect();
    await reading;
  };
  return link;
}

/** Ours, in a process that exits as soon as it has disconnected. */
async function inProcess(target, item, isWide) {
  const program = script(`
    process.on('warning', ({ message }) => console.log('warning', message));
    const connection = await dde.connect(${JSON.stringify(target)});
    const updates = await connection.subscribe('${item}', { format: ${formatOf(isWide)} });
    console.log('linked');
    process.stdin.once('data', async (ending) => {
      if (String(ending) === 'unlink') await updates.close();
      await connection.disconnect();
      process.exit();
    });
    try {
      for await (const { text } of updates) console.log('value', text);
    } catch (error) {
      console.log('failure', error.message);
    }`);
  await program.said(/linked/);
  return {
    get values() {
      return printed(program, 'value').map(Number);
    },
    get warnings() {
      return printed(program, 'warning');
    },
    get failure() {
      return printed(program, 'failure')[0];
    },
    end: (ending) => endProgram(program, ending),
  };
}

/** A DDEML client in C. */
async function foreign({ service, topic }, item) {
  const program = startPeer('ddeml-client-unicode', service, topic, 'follow', item);
  await program.said(/ok/);
  return {
    get values() {
      return printed(program, 'update').map((bytes) => parseInt(Buffer.from(bytes, 'hex').toString()));
    },
    end: (ending) => endProgram(program, ending),
  };
}

/** What follows the label, on each line that starts with it. */
function printed(program, label) {
  return program.lines.filter((line) => line.startsWith(`${label} `)).map((line) => line.slice(label.length + 1));
}

async function endProgram(program, ending) {
  if (ending === 'kill') await program.kill();
  else program.child.stdin.end(ending);
  await program.done;
}

export const CLIENTS = { here, process: inProcess, foreign };
