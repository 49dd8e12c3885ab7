// Makes Wine's DDEML behave as Microsoft documents it. Nothing here runs on Windows. docs/wine.md lists the repairs.

export { WineClient } from './client.js';
export { WineServer } from './server.js';
export { takingTurns } from './turns.js';
