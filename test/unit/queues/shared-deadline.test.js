import { expect, test, vi } from 'vitest';
import { SharedDeadline } from '../../../src/common/queues/deadlines.ts';
import { aborted } from '../../../src/common/queues/waiting.ts';
import { pass, track, useFakeTime } from './support.js';

useFakeTime();

/** Starts a job that ends when the test says so, or when it is abandoned. */
function startJob(deadline) {
  const abandon = new AbortController();
  const job = { abandon };
  const work = new Promise((resolve, reject) => Object.assign(job, { resolve, reject }));
  abandon.signal.addEventListener('abort', () => job.reject(aborted(abandon.signal)));
  job.result = track(deadline.keep(work, abandon));
  return job;
}

const statesOf = (jobs) => jobs.map(({ result }) => result.state);

test("gives a job's own result or error, and leaves no timer", async () => {
  const deadline = new SharedDeadline(1000);
  const good = startJob(deadline);
  const bad = startJob(deadline);
  const error = new Error('refused');
  good.resolve('connected');
  bad.reject(error);
  await pass();
  expect(good.result.value).toBe('connected');
  expect(bad.result.error).toBe(error);
  expect(vi.getTimerCount()).toBe(0);
});

test('unwraps only the ABORTED of a job that was abandoned', async () => {
  const deadline = new SharedDeadline(1000);
  const abortedByOthers = startJob(deadline);
  const failedMeanwhile = startJob(deadline);
  const error = new Error('refused');
  abortedByOthers.reject(aborted({ reason: 'enough' }));
  failedMeanwhile.reject(error);
  failedMeanwhile.abandon.abort();
  await pass();
  expect(abortedByOthers.result.state).toBe('ABORTED');
  expect(failedMeanwhile.result.error).toBe(error);
});

test('jobs that began together time out together if none ends', async () => {
  const deadline = new SharedDeadline(1000);
  const jobs = [startJob(deadline), startJob(deadline)];
  await pass(999);
  expect(statesOf(jobs)).toEqual(['pending', 'pending']);
  await pass(1);
  expect(statesOf(jobs)).toEqual(['TIMEOUT', 'TIMEOUT']);
  expect(jobs[0].result.error.message).toContain('1000 ms');
});

test('the end of a job gives the whole timeout to every job behind it, and to none ahead', async () => {
  const deadline = new SharedDeadline(1000);
  const [ahead, ending, ...behind] = [1, 2, 3, 4].map(() => startJob(deadline));
  await pass(600);
  ending.resolve();
  await pass(400);
  expect(ahead.result.state).toBe('TIMEOUT');
  await pass(599);
  expect(statesOf(behind)).toEqual(['pending', 'pending']);
  await pass(1);
  expect(statesOf(behind)).toEqual(['TIMEOUT', 'TIMEOUT']);
});
