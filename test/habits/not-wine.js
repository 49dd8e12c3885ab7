import { workerData } from 'node:worker_threads';

workerData.wine = false;
