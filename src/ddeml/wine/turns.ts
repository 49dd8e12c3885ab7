import type { Pump } from '../thread/pump.js';

const NEXT_TICKET = 0;
const SERVING = 1;

/**
 * Runs a DDE thread so that it has the process's global memory handles to itself, except while it waits. The repairs
 * free handles that Wine has leaked or freed twice, which is safe only if no other thread can get one in between.
 */
export function takingTurns(lock: Int32Array, pump: Pump, work: () => void): void {
  let held = false;
  const acquire = (): void => {
    const ticket = Atomics.add(lock, NEXT_TICKET, 1);
    for (let serving; (serving = Atomics.load(lock, SERVING)) !== ticket;) Atomics.wait(lock, SERVING, serving);
    held = true;
  };
  const release = (): void => {
    held = false;
    Atomics.add(lock, SERVING, 1);
    Atomics.notify(lock, SERVING);
  };
  pump.blocking = (wait) => {
    if (!held) return wait();
    release();
    try {
      return wait();
    } finally {
      acquire();
    }
  };
  acquire();
  try {
    work();
  } finally {
    release();
  }
}
