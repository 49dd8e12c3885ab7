// A node that keeps the messages that it gets, and routes through which a test reads them and sends its own.

module.exports = function (RED) {
  let seen = [];
  let threads = 0;
  let inThisTurn = 0;
  let mostInOneTurn = 0;

  function endTurn() {
    inThisTurn = 0;
  }

  RED.hooks.add('onSend', ([{ source }]) => {
    if (source.node.type !== 'dde-in') return;
    if (inThisTurn === 0) setImmediate(endTurn);
    inThisTurn++;
    mostInOneTurn = Math.max(mostInOneTurn, inThisTurn);
  });

  process.on('worker', (worker) => {
    threads++;
    worker.once('exit', () => threads--);
  });

  RED.nodes.registerType('probe', function (settings) {
    RED.nodes.createNode(this, settings);
    this.on('input', (message) => seen.push({ at: settings.id, message }));
  });

  RED.httpNode.post('/probe/take', (request, response) => {
    response.json(seen);
    seen = [];
  });

  RED.httpNode.post('/probe/send', async (request, response) => {
    const { id, messages } = await require('node:stream/consumers').json(request);
    for (const message of messages) RED.nodes.getNode(id).receive(message);
    response.json(true);
  });

  RED.httpNode.post('/probe/threads', (request, response) => response.json(threads));
  RED.httpNode.post('/probe/most', (request, response) => response.json(mostInOneTurn));
};
