// The entry of a DDE thread in the model. The thread is told that it is on Windows, so it neither takes turns with
// the others nor saves wake-ups, and it paces slow clients.

import 'compiled/ddeml/wine/stack.js';
import './not-wine.js';
import 'compiled/ddeml/thread/main.js';
