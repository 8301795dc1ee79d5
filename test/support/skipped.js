/** Up to this many skipped tests of a file are listed one by one. */
const NAMED = 5;

/** A Vitest reporter that names what was skipped, and why. With RX_GPIB_REQUIRE_NATIVE, as in CI, that fails the run. */
export class SkippedTests {
  onInit(vitest) {
    this.vitest = vitest;
  }

  onTestRunEnd(modules) {
    if (this.vitest.config.testNamePattern) return;
    const reasons = new Map();
    for (const module of modules) {
      const all = [...module.children.allTests()];
      // A hook that fails skips its tests too, and has been reported.
      const skipped = module.ok() ? all.filter((test) => test.result().state === 'skipped') : [];
      const reasonOf = (test) => test.result().note ?? 'are for another system';
      for (const reason of new Set(skipped.map(reasonOf))) {
        const tests = skipped.filter((test) => reasonOf(test) === reason);
        const names = tests.length <= NAMED && tests.length < all.length ? tests.map(({ name }) => name) : [];
        const line = [`  ${module.relativeModuleId}: ${tests.length} of ${all.length}`, ...names].join('\n    ');
        reasons.set(reason, [...(reasons.get(reason) ?? []), line]);
      }
    }
    for (const [reason, lines] of reasons)
      this.vitest.logger.log(`Skipped, because they ${reason}:\n${lines.sort().join('\n')}\n`);
    if (reasons.size > 0 && process.env.RX_GPIB_REQUIRE_NATIVE) {
      this.vitest.logger.error('RX_GPIB_REQUIRE_NATIVE is set, so no test may be skipped.');
      process.exitCode = 1;
    }
  }
}
