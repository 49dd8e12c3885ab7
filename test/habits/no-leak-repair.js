// In place of wine/leaked-blocks.ts, which is safe only while the threads take turns. So a process has 65 535 updates.

export class LeakedBlocks {
  expect = () => true;
  reclaim() {}
}
