import { expect, test, vi } from 'vitest';
import { Reservation } from '../../../src/common/queues/reservation.ts';

test('is current while its work runs, also around another reservation', () => {
  const outer = new Reservation();
  const inner = new Reservation();
  const result = outer.run(() => {
    expect(inner.run(() => Reservation.current)).toBe(inner);
    return Reservation.current;
  });
  expect(result).toBe(outer);
  expect(Reservation.current).toBeUndefined();
});

test('is not current after its work has thrown, or has awaited something', async () => {
  const reservation = new Reservation();
  const failing = () => {
    throw new Error('bad argument');
  };
  expect(() => reservation.run(failing)).toThrow('bad argument');
  expect(Reservation.current).toBeUndefined();

  const waiting = async () => {
    await Promise.resolve();
    return Reservation.current;
  };
  expect(await reservation.run(waiting)).toBeUndefined();
});

test('its end releases the queue that took it, if any did', () => {
  const reservation = new Reservation();
  expect(() => reservation.end()).not.toThrow();
  reservation.queue = { release: vi.fn() };
  reservation.end();
  expect(reservation.queue.release).toHaveBeenCalledExactlyOnceWith(reservation);
});
