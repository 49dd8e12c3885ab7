// The server that the scenarios load and kill. It answers a request with the item's name.

import { Connection, Server } from 'dde-bridge';

class Served extends Connection {
  onRequest = (topic, item) => (item.endsWith('7') ? Promise.resolve(item) : item);
  onPoke = () => true;
  onStartAdvise = () => true;

  onExec(topic, text) {
    this.#flood(Number(/\d+/.exec(text))).catch(() => {});
    return true;
  }

  async #flood(count) {
    for (let value = 0; value < count; value++) await this.advise('Tick', String(value));
  }
}

process.stdin.on('close', () => process.exit()).resume();
await Object.assign(new Server(), { onAcceptConnection: () => new Served() }).create(process.argv[2]);
console.log('ready');
