import { chromium } from 'playwright-core';

/** Debian's Chromium. Start it only in a network namespace that has nothing but loopback. */
export const launch = () =>
  chromium.launch({
    executablePath: '/usr/bin/chromium',
    chromiumSandbox: process.getuid?.() !== 0,
    args: ['--disable-background-networking', '--disable-lcd-text'],
  });
