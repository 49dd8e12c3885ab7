// knip finds the files, exports and packages that nothing uses. It reads the scripts of package.json by itself.
export default {
  entry: [
    // What scripts/build.js bundles.
    'src/index.ts',
    'src/ddeml/thread/main.ts',
    'src/tools/{autostart,chart/page,node-red,node-red/editor}/main.ts',
    'src/tools/cli/{start,doctor/server}.ts',
    'examples/**/*.js',
    // What the scripts and the tests start or load by its path.
    'scripts/bench/{bare.js,least-dde.cjs,roles.js}',
    'scripts/coverage/{save-record,vitest.config}.js',
    'scripts/lib/sample-mutants.js',
    'scripts/soak/{client,dde,kills,logger,scenario,server,sharing,sockets}.js',
    'test/fixtures/typed.ts',
    'test/habits/{instance,no-leak-repair,thread,user32}.js',
    'test/node-red/{plant.js,probe.cjs}',
    'test/support/spellings.js',
  ],
  // vitest's own list of files depends on the platform.
  vitest: { config: [], entry: ['vitest.config.js', 'test/**/*.test.js'] },
  // The test of the package starts the first two, and Stryker loads the last.
  ignoreDependencies: ['@arethetypeswrong/cli', 'publint', '@stryker-mutator/vitest-runner'],
  ignoreBinaries: ['unshare', 'wine', 'wineserver'],
};
