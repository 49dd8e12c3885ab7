import { defineConfig } from 'vitest/config';

const HABITS = ['test/{contract,model,feed,habits}/*.test.js', 'test/windows/programs.test.js'];

export default defineConfig({
  test: {
    include: process.env.DDE_HABITS ? HABITS : ['test/**/*.test.js'],
    // Suites under test/windows need user32, and those under test/posix need Unix sockets, Debian's wx or Wine.
    exclude: [
      `test/${process.platform === 'win32' ? 'posix' : 'windows'}/**`,
      process.env.DDE_HABITS ? [] : 'test/habits/**',
    ].flat(),
    // The tests run the built package as Node loads it, worker thread and all.
    server: { deps: { external: [/[\\/]dist[\\/]/] } },
    // DDE has one namespace for the whole desktop, and some tests hang a window on purpose.
    fileParallelism: process.platform !== 'win32',
    globalSetup: process.platform === 'win32' ? ['test/support/spellings.js'] : [],
    testTimeout: 60_000,
    hookTimeout: 60_000,
    // Under Wine, Vite never finishes closing, and this is how long each run waits for it.
    teardownTimeout: 2000,
    expect: { requireAssertions: true, poll: { timeout: 15_000, interval: 20 } },
  },
});
