// The entry of a DDE thread in the model. The thread is told that it is on Windows, so it neither takes turns with
// the others nor saves wake-ups, and it paces slow clients.

import '../../src/ddeml/wine/stack.ts';
import './not-wine.js';
import '../../src/ddeml/thread/main.ts';
