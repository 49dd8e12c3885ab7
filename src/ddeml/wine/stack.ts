// A DDE thread imports this first: koffi takes its settings only before a library is loaded.

import { workerData } from 'node:worker_threads';
import koffi from 'koffi';
import type { ThreadData } from '../protocol.js';
import { STACK_SIZE } from './message-size.js';

if ((workerData as ThreadData).wine) koffi.config({ sync_stack_size: STACK_SIZE });
