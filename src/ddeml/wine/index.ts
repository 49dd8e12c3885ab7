// Makes Wine's DDEML behave as Microsoft documents it. Nothing here runs on Windows. docs/wine.md lists the repairs.

export { WineClient } from './client.js';
export { WineServer } from './server.js';
export { takingTurns } from './turns.js';

/** Every wake-up is several calls to Wine's server, which cost about as much as a whole transaction. */
export const WINE_PACING = { flushInterval: 10, answerPatience: 1 };
